# Alerts for redis-cxl-tierd. Scrape the daemon with job_name "redis-cxl-tierd", and list this file under rule_files.
# Redis keeps serving whatever happens to the daemon, so only the approach of an OOM kill and a value that cannot be read are critical.
groups:
  - name: redis-cxl-tierd
    rules:
      - alert: RedisCxlDaemonDown
        expr: up{job="redis-cxl-tierd"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The daemon on {{ $labels.instance }} does not answer
          description: Redis holds its budget, but hot keys are no longer promoted. Check systemctl status redis-cxl-tierd.

      - alert: RedisCxlServerLost
        expr: redis_cxl_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The daemon on {{ $labels.instance }} cannot sample Redis
          description: redis-cxl-tierd status gives the cause.

      - alert: RedisCxlLoopStalled
        expr: increase(redis_cxl_cycle_duration_seconds_count[5m]) == 0 and redis_cxl_up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The daemon on {{ $labels.instance }} finishes no cycle
          description: Its figures are stale and no policy runs. Read its log, then restart it; Redis is not affected.

      - alert: RedisCxlUntiered
        expr: redis_cxl_server_info{state="untiered"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Redis on {{ $labels.instance }} uses no far node ({{ $labels.reason }})
          description: All of its data is in DRAM. redis-cxl-tierd doctor gives the remedy.

      - alert: RedisCxlOverBudget
        expr: sum without (node, tier, emulated) (redis_cxl_node_resident_bytes{tier="near"}) / redis_cxl_dram_budget_bytes > 1.1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Redis on {{ $labels.instance }} holds {{ $value | humanizePercentage }} of its DRAM budget
          description: Look for a pause, a dry run, a full far node, pinned keys, or a budget below what cannot move.

      - alert: RedisCxlFarNodeFull
        expr: redis_cxl_node_room_bytes{tier="far"} / redis_cxl_node_capacity_bytes < 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Far node {{ $labels.node }} on {{ $labels.instance }} is full
          description: Nothing more is demoted to it. Free memory there or lower maxmemory.

      - alert: RedisCxlAllNodesFull
        expr: |
          sum without (node, tier, emulated) (redis_cxl_node_room_bytes{tier!="unused", emulated="false"})
            / sum without (node, tier, emulated) (redis_cxl_node_capacity_bytes{tier!="unused", emulated="false"}) < 0.01
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No node on {{ $labels.instance }} has room for Redis to grow
          description: Further writes risk an OOM kill. Free memory or lower maxmemory.

      # A hit ratio near the DRAM share only means that the load is uniform; one well below it is worse than chance.
      - alert: RedisCxlHotKeysFar
        expr: |
          sum without (node, tier, emulated) (rate(redis_cxl_hits_total{tier="near"}[10m]))
            / (sum without (node, tier, emulated) (rate(redis_cxl_hits_total[10m])) > 100)
          < 0.5 * sum without (node, tier, emulated) (redis_cxl_node_keys{tier="near"})
            / sum without (node, tier, emulated) (redis_cxl_node_keys)
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: DRAM serves only {{ $value | humanizePercentage }} of the hits on {{ $labels.instance }}
          description: Keys placed at random would do twice as well. Check the strategy, the pins, and that tiering is not paused.

      - alert: RedisCxlChurn
        expr: |
          (sum without (direction, result) (rate(redis_cxl_migrations_total{direction="promote"}[10m])) > 100)
            / sum without (node, tier, emulated) (rate(redis_cxl_hits_total[10m])) > 0.05
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | humanizePercentage }} of the hits on {{ $labels.instance }} end in a promotion'
          description: Moving costs more than it saves. Raise dram_budget, or lower migration_cpu.

      - alert: RedisCxlPlacementDrift
        expr: redis_cxl_node_misplaced_ratio > 0.1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | humanizePercentage }} of the pages meant for node {{ $labels.node }} on {{ $labels.instance }} are elsewhere'
          description: The kernel moved them, or the node was full. redis-cxl-tierd doctor checks the kernel settings.

      - alert: RedisCxlTrainingFails
        expr: |
          sum without (result) (increase(redis_cxl_compression_trainings_total{result="failed"}[1h])) > 0
            and sum without (result) (increase(redis_cxl_compression_trainings_total{result="trained"}[1h])) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Redis on {{ $labels.instance }} fails to train a dictionary
          description: No data is lost, but small values hardly shrink without one. The server's log gives the cause.

      - alert: RedisCxlPackingSavesLittle
        expr: |
          redis_cxl_compression_saved_bytes
            / (redis_cxl_compression_unpacked_bytes + sum without (reason) (redis_cxl_compression_not_packed_bytes) > 16 * 2^20)
          < 0.1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The compressed node on {{ $labels.instance }} saves only {{ $value | humanizePercentage }} of its data
          description: redis-cxl-tierd doctor says what is not packed. If the data does not suit it, set numa-compressed-node no.

      - alert: RedisCxlDiskReadsFail
        expr: increase(redis_cxl_disk_failed_reads_total[15m]) > 0
        labels:
          severity: critical
        annotations:
          summary: Redis on {{ $labels.instance }} cannot read values from its disk node
          description: Those keys answer IOERR, and snapshots fail. The server's log gives the cause. Fail over to a replica, or write or delete the keys.

      - alert: RedisCxlDiskTakesNoKeys
        expr: |
          (redis_cxl_disk_faulty == 1 or redis_cxl_disk_room_bytes / redis_cxl_disk_size_bytes < 0.01)
            and ignoring (node, host_node) redis_cxl_disk_enabled == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The disk node on {{ $labels.instance }} is full or failing
          description: Cold values stay in memory, which grows past the budget. redis-cxl-tierd doctor gives the cause.

      - alert: RedisCxlConfigRejected
        expr: redis_cxl_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: numa.conf on {{ $labels.instance }} was rejected
          description: The old settings stay in force, but the daemon would not start again. Run redis-cxl-tierd check-config on the file.

      - alert: RedisCxlSlotFailed
        expr: redis_cxl_slot_failed == 1 or increase(redis_cxl_slot_failures_total[30m]) > 0
        labels:
          severity: warning
        annotations:
          summary: Policy {{ $labels.policy }} in slot {{ $labels.slot }} on {{ $labels.instance }} failed
          description: GET /slots gives the error, and says whether the slot was switched off.

      - alert: RedisCxlWarnings
        expr: redis_cxl_warnings > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The daemon on {{ $labels.instance }} has something for an operator to mend
          description: redis-cxl-tierd status lists the warnings.

      - alert: RedisCxlLeftPaused
        expr: redis_cxl_paused == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Tiering on {{ $labels.instance }} has been paused for an hour
          description: Hot keys are not promoted. The log says who paused it; redis-cxl-tierd resume ends the pause.

      - alert: RedisCxlLeftInDryRun
        expr: redis_cxl_dry_run == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: The daemon on {{ $labels.instance }} has been in a dry run for an hour
          description: It changes nothing on the server. GET /policy says where dry_run was set.
