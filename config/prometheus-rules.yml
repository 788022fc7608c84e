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

      # A machine with one node has no far node to lose.
      - alert: RedisCxlUntiered
        expr: redis_cxl_server_info{state="untiered", reason!="one-node"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Redis on {{ $labels.instance }} uses no far node ({{ $labels.reason }})
          description: All of its data is in DRAM. redis-cxl-tierd doctor gives the remedy.

      # Without a far node that has room, no budget could be met. That cause has alerts of its own.
      - alert: RedisCxlOverBudget
        expr: |
          sum without (node, tier, emulated) (redis_cxl_node_resident_bytes{tier="near"}) / redis_cxl_dram_budget_bytes > 1.1
            unless ignoring (engine, strategy, state, reason) redis_cxl_server_info{state="untiered"}
            unless max without (node, tier, emulated) (redis_cxl_node_room_bytes{tier="far"} / (redis_cxl_node_capacity_bytes > 0)) < 0.01
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Redis on {{ $labels.instance }} holds {{ $value | humanizePercentage }} of its DRAM budget
          description: Look for a pause, a dry run, pinned keys, or a budget below what cannot move. redis-cxl-tierd status says what DRAM holds.

      # The value is the time left, at the rate of the last hour. It is infinite on a node that does not fill.
      - alert: RedisCxlFarNodeFilling
        expr: |
          (redis_cxl_node_room_bytes{tier="far"} >= 0.01 * redis_cxl_node_capacity_bytes)
            / clamp_min(-deriv(redis_cxl_node_room_bytes[1h]), 0)
          and (
            redis_cxl_node_room_bytes < 0.1 * redis_cxl_node_capacity_bytes
            or redis_cxl_node_room_bytes < 0.5 * redis_cxl_node_capacity_bytes and predict_linear(redis_cxl_node_room_bytes[1h], 4 * 3600) < 0
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Far node {{ $labels.node }} on {{ $labels.instance }} {{ if lt $value 1e7 }}will be full in {{ $value | humanizeDuration }}{{ else }}is nearly full, but not filling{{ end }}
          description: Cold keys will then stay in DRAM, past the budget, or be evicted or refused, as numa-far-full-policy says. Free or add far memory, or bound the data with maxmemory.

      - alert: RedisCxlFarNodeFull
        expr: redis_cxl_node_room_bytes{tier="far"} / redis_cxl_node_capacity_bytes < 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Far node {{ $labels.node }} on {{ $labels.instance }} is full
          description: Cold keys that no other far node takes stay in DRAM, past the budget, or are evicted or refused, as numa-far-full-policy says. Free or add far memory, or bound the data with maxmemory.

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

      # Usual is the day that ended an hour ago. Where a target is set, that is the measure instead.
      - alert: RedisCxlHitRatioFell
        expr: |
          sum without (node, tier, emulated) (rate(redis_cxl_hits_total{tier="near"}[10m]))
            / (sum without (node, tier, emulated) (rate(redis_cxl_hits_total[10m])) > 100)
          < sum without (node, tier, emulated) (rate(redis_cxl_hits_total{tier="near"}[1d] offset 1h))
            / sum without (node, tier, emulated) (rate(redis_cxl_hits_total[1d] offset 1h)) - 0.2
          unless redis_cxl_target_dram_hit_ratio
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: DRAM serves {{ $value | humanizePercentage }} of the hits on {{ $labels.instance }}, far fewer than usual
          description: redis-cxl-tierd status names the largest cause and its remedy.

      - alert: RedisCxlHitRatioUnderTarget
        expr: |
          sum without (node, tier, emulated) (rate(redis_cxl_hits_total{tier="near"}[10m]))
            / (sum without (node, tier, emulated) (rate(redis_cxl_hits_total[10m])) > 100)
          < redis_cxl_target_dram_hit_ratio - 0.1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: DRAM serves {{ $value | humanizePercentage }} of the hits on {{ $labels.instance }}, far under the target
          description: redis-cxl-tierd status names the largest cause and its remedy.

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
