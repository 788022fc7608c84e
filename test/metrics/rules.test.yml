# Run by rules.test.ts. In each case only an instance named "bad..." may fire, and only once the wait is over.
rule_files:
  - ../../config/prometheus-rules.yml

tests:
  - name: other jobs and short restarts are ignored
    interval: 1m
    input_series:
      - series: up{instance="bad",job="redis-cxl-tierd"}
        values: 0x60
      - series: up{instance="restarted",job="redis-cxl-tierd"}
        values: 1x3 0 0 1x50
      - series: up{instance="other",job="node"}
        values: 0x60
    alert_rule_test:
      - { alertname: RedisCxlDaemonDown, eval_time: 4m, exp_alerts: [] }
      - alertname: RedisCxlDaemonDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, job: redis-cxl-tierd }
            exp_annotations:
              summary: The daemon on bad does not answer
              description: Redis holds its budget, but hot keys are no longer promoted. Check systemctl status redis-cxl-tierd.

  - name: only a lasting loss counts
    interval: 1m
    input_series:
      - series: redis_cxl_up{instance="bad"}
        values: 0x60
      - series: redis_cxl_up{instance="restarted"}
        values: 1x3 0 0 1x50
    alert_rule_test:
      - { alertname: RedisCxlServerLost, eval_time: 4m, exp_alerts: [] }
      - alertname: RedisCxlServerLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: The daemon on bad cannot sample Redis
              description: redis-cxl-tierd status gives the cause.

  - name: a lost server has its own alert
    interval: 1m
    input_series:
      - series: redis_cxl_cycle_duration_seconds_count{instance="bad"}
        values: 0+60x10 600x50
      - series: redis_cxl_up{instance="bad"}
        values: 1x60
      - series: redis_cxl_cycle_duration_seconds_count{instance="good"}
        values: 0+60x60
      - series: redis_cxl_up{instance="good"}
        values: 1x60
      - series: redis_cxl_cycle_duration_seconds_count{instance="lost"}
        values: 5x60
      - series: redis_cxl_up{instance="lost"}
        values: 0x60
    alert_rule_test:
      - { alertname: RedisCxlLoopStalled, eval_time: 15m, exp_alerts: [] }
      - alertname: RedisCxlLoopStalled
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: The daemon on bad finishes no cycle
              description: Its figures are stale and no policy runs. Read its log, then restart it; Redis is not affected.

  - name: an emulated node counts as tiered, and a machine with one node is no fault
    interval: 1m
    input_series:
      - series: redis_cxl_server_info{instance="bad",state="untiered",reason="refused"}
        values: 1x60
      - series: redis_cxl_server_info{instance="emulating",state="active",reason="one-node"}
        values: 1x60
      - series: redis_cxl_server_info{instance="plain",state="untiered",reason="one-node"}
        values: 1x60
    alert_rule_test:
      - { alertname: RedisCxlUntiered, eval_time: 10m, exp_alerts: [] }
      - alertname: RedisCxlUntiered
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, state: untiered, reason: refused }
            exp_annotations:
              summary: Redis on bad uses no far node (refused)
              description: All of its data is in DRAM. redis-cxl-tierd doctor gives the remedy.

  - name: far memory, a small excess, no budget, no far node and a full one do not count
    interval: 1m
    input_series:
      - series: redis_cxl_node_resident_bytes{instance="bad",node="0",tier="near",emulated="false"}
        values: 150x60
      - series: redis_cxl_dram_budget_bytes{instance="bad"}
        values: 100x60
      - series: redis_cxl_node_resident_bytes{instance="good",node="0",tier="near",emulated="false"}
        values: 105x60
      - series: redis_cxl_node_resident_bytes{instance="good",node="1",tier="far",emulated="false"}
        values: 300x60
      - series: redis_cxl_dram_budget_bytes{instance="good"}
        values: 100x60
      - series: redis_cxl_node_resident_bytes{instance="unlimited",node="0",tier="near",emulated="false"}
        values: 900x60
      - series: redis_cxl_node_resident_bytes{instance="plain",node="0",tier="near",emulated="false"}
        values: 256x60
      - series: redis_cxl_dram_budget_bytes{instance="plain"}
        values: 100x60
      - series: redis_cxl_node_resident_bytes{instance="full",node="0",tier="near",emulated="false"}
        values: 256x60
      - series: redis_cxl_dram_budget_bytes{instance="full"}
        values: 100x60
      - series: redis_cxl_server_info{instance="plain",engine="redis",strategy="cxl-optimised",state="untiered",reason="one-node"}
        values: 1x60
      - series: redis_cxl_node_room_bytes{instance="full",node="1",tier="far",emulated="false"}
        values: 0x60
      - series: redis_cxl_node_capacity_bytes{instance="full",node="1",tier="far",emulated="false"}
        values: 100000x120
      - series: redis_cxl_node_room_bytes{instance="bad",node="1",tier="far",emulated="false"}
        values: 50000x60
      - series: redis_cxl_node_capacity_bytes{instance="bad",node="1",tier="far",emulated="false"}
        values: 100000x120
    alert_rule_test:
      - { alertname: RedisCxlOverBudget, eval_time: 10m, exp_alerts: [] }
      - alertname: RedisCxlOverBudget
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: Redis on bad holds 150% of its DRAM budget
              description: Look for a pause, a dry run, pinned keys, or a budget below what cannot move. redis-cxl-tierd status says what DRAM holds.

  - name: a full near node is not a full far node
    interval: 1m
    input_series:
      - series: redis_cxl_node_room_bytes{instance="bad",node="1",tier="far",emulated="false"}
        values: 0x60
      - series: redis_cxl_node_capacity_bytes{instance="bad",node="1",tier="far",emulated="false"}
        values: 1000x60
      - series: redis_cxl_node_room_bytes{instance="good",node="1",tier="far",emulated="false"}
        values: 500x60
      - series: redis_cxl_node_capacity_bytes{instance="good",node="1",tier="far",emulated="false"}
        values: 1000x60
      - series: redis_cxl_node_room_bytes{instance="good",node="0",tier="near",emulated="false"}
        values: 0x60
      - series: redis_cxl_node_capacity_bytes{instance="good",node="0",tier="near",emulated="false"}
        values: 1000x60
    alert_rule_test:
      - { alertname: RedisCxlFarNodeFull, eval_time: 5m, exp_alerts: [] }
      - alertname: RedisCxlFarNodeFull
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, node: '1', tier: far, emulated: 'false' }
            exp_annotations:
              summary: Far node 1 on bad is full
              description: Cold keys that no other far node takes stay in DRAM, past the budget, or are evicted or refused, as numa-far-full-policy says. Free or add far memory, or bound the data with maxmemory.

  - name: room on an emulated node is no room
    interval: 1m
    input_series:
      - series: redis_cxl_node_room_bytes{instance="bad",node="0",tier="near",emulated="false"}
        values: 0x60
      - series: redis_cxl_node_capacity_bytes{instance="bad",node="0",tier="near",emulated="false"}
        values: 1000x60
      - series: redis_cxl_node_room_bytes{instance="bad",node="1",tier="far",emulated="true"}
        values: 900x60
      - series: redis_cxl_node_capacity_bytes{instance="bad",node="1",tier="far",emulated="true"}
        values: 1000x60
      - series: redis_cxl_node_room_bytes{instance="good",node="0",tier="near",emulated="false"}
        values: 0x60
      - series: redis_cxl_node_capacity_bytes{instance="good",node="0",tier="near",emulated="false"}
        values: 1000x60
      - series: redis_cxl_node_room_bytes{instance="good",node="1",tier="far",emulated="false"}
        values: 500x60
      - series: redis_cxl_node_capacity_bytes{instance="good",node="1",tier="far",emulated="false"}
        values: 1000x60
    alert_rule_test:
      - { alertname: RedisCxlAllNodesFull, eval_time: 1m, exp_alerts: [] }
      - alertname: RedisCxlAllNodesFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations:
              summary: No node on bad has room for Redis to grow
              description: Further writes risk an OOM kill. Free memory or lower maxmemory.

  - name: uniform load and an idle server are fine
    interval: 1m
    input_series:
      - series: redis_cxl_hits_total{instance="bad",node="0",tier="near",emulated="false"}
        values: 0+6000x60
      - series: redis_cxl_hits_total{instance="bad",node="1",tier="far",emulated="false"}
        values: 0+54000x60
      - series: redis_cxl_node_keys{instance="bad",node="0",tier="near",emulated="false"}
        values: 250x60
      - series: redis_cxl_node_keys{instance="bad",node="1",tier="far",emulated="false"}
        values: 750x60
      - series: redis_cxl_hits_total{instance="uniform",node="0",tier="near",emulated="false"}
        values: 0+15000x60
      - series: redis_cxl_hits_total{instance="uniform",node="1",tier="far",emulated="false"}
        values: 0+45000x60
      - series: redis_cxl_node_keys{instance="uniform",node="0",tier="near",emulated="false"}
        values: 250x60
      - series: redis_cxl_node_keys{instance="uniform",node="1",tier="far",emulated="false"}
        values: 750x60
      - series: redis_cxl_hits_total{instance="idle",node="0",tier="near",emulated="false"}
        values: 0+1x60
      - series: redis_cxl_hits_total{instance="idle",node="1",tier="far",emulated="false"}
        values: 0+59x60
      - series: redis_cxl_node_keys{instance="idle",node="0",tier="near",emulated="false"}
        values: 250x60
      - series: redis_cxl_node_keys{instance="idle",node="1",tier="far",emulated="false"}
        values: 750x60
    alert_rule_test:
      - { alertname: RedisCxlHotKeysFar, eval_time: 20m, exp_alerts: [] }
      - alertname: RedisCxlHotKeysFar
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: DRAM serves only 10% of the hits on bad
              description: Keys placed at random would do twice as well. Check the strategy, the pins, and that tiering is not paused.

  - name: a large demotion is not churn
    interval: 1m
    input_series:
      - series: redis_cxl_hits_total{instance="bad",node="0",tier="near",emulated="false"}
        values: 0+600000x60
      - series: redis_cxl_hits_total{instance="bad",node="1",tier="far",emulated="false"}
        values: 0+600000x60
      - series: redis_cxl_migrations_total{instance="bad",direction="promote",result="moved"}
        values: 0+120000x60
      - series: redis_cxl_hits_total{instance="good",node="0",tier="near",emulated="false"}
        values: 0+600000x60
      - series: redis_cxl_hits_total{instance="good",node="1",tier="far",emulated="false"}
        values: 0+600000x60
      - series: redis_cxl_migrations_total{instance="good",direction="promote",result="moved"}
        values: 0+12000x60
      - series: redis_cxl_migrations_total{instance="good",direction="demote",result="moved"}
        values: 0+900000x60
    alert_rule_test:
      - { alertname: RedisCxlChurn, eval_time: 20m, exp_alerts: [] }
      - alertname: RedisCxlChurn
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: 10% of the hits on bad end in a promotion
              description: Moving costs more than it saves. Raise dram_budget, or lower migration_cpu.

  - name: a few stray pages are fine
    interval: 1m
    input_series:
      - series: redis_cxl_node_misplaced_ratio{instance="bad",node="1",tier="far",emulated="false"}
        values: 0.4x60
      - series: redis_cxl_node_misplaced_ratio{instance="good",node="1",tier="far",emulated="false"}
        values: 0.02x60
    alert_rule_test:
      - { alertname: RedisCxlPlacementDrift, eval_time: 20m, exp_alerts: [] }
      - alertname: RedisCxlPlacementDrift
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, node: '1', tier: far, emulated: 'false' }
            exp_annotations:
              summary: 40% of the pages meant for node 1 on bad are elsewhere
              description: The kernel moved them, or the node was full. redis-cxl-tierd doctor checks the kernel settings.

  - name: a slip that is mended at once is fine
    interval: 1m
    input_series:
      - series: redis_cxl_config_last_reload_successful{instance="bad"}
        values: 0x60
      - series: redis_cxl_config_last_reload_successful{instance="mended"}
        values: 1x3 0 0 1x50
    alert_rule_test:
      - { alertname: RedisCxlConfigRejected, eval_time: 4m, exp_alerts: [] }
      - alertname: RedisCxlConfigRejected
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: numa.conf on bad was rejected
              description: The old settings stay in force, but the daemon would not start again. Run redis-cxl-tierd check-config on the file.

  - name: one failure is enough, but not an old one
    interval: 1m
    input_series:
      - series: redis_cxl_slot_failures_total{instance="bad",slot="4",policy="mine"}
        values: 0x10 1x50
      - series: redis_cxl_slot_failures_total{instance="old",slot="4",policy="mine"}
        values: 3x60
    alert_rule_test:
      - { alertname: RedisCxlSlotFailed, eval_time: 5m, exp_alerts: [] }
      - alertname: RedisCxlSlotFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, slot: '4', policy: mine }
            exp_annotations:
              summary: Policy mine in slot 4 on bad failed
              description: GET /slots gives the error, and says whether the slot was switched off.

  - name: a slot that had failed by its first scrape counts, for as long as it is off
    interval: 1m
    input_series:
      - series: redis_cxl_slot_failures_total{instance="bad",slot="4",policy="mine"}
        values: 1x60
      - series: redis_cxl_slot_failed{instance="bad",slot="4",policy="mine"}
        values: 1x60
      - series: redis_cxl_slot_failed{instance="well",slot="4",policy="mine"}
        values: 0x60
    alert_rule_test:
      - alertname: RedisCxlSlotFailed
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, slot: '4', policy: mine }
            exp_annotations:
              summary: Policy mine in slot 4 on bad failed
              description: GET /slots gives the error, and says whether the slot was switched off.

  - name: warnings counts only if it lasts
    interval: 1m
    input_series:
      - series: redis_cxl_warnings{instance="bad"}
        values: 2x90
      - series: redis_cxl_warnings{instance="brief"}
        values: 2x10 0x80
    alert_rule_test:
      - { alertname: RedisCxlWarnings, eval_time: 14m, exp_alerts: [] }
      - alertname: RedisCxlWarnings
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: The daemon on bad has something for an operator to mend
              description: redis-cxl-tierd status lists the warnings.

  - name: paused counts only if it lasts
    interval: 1m
    input_series:
      - series: redis_cxl_paused{instance="bad"}
        values: 1x90
      - series: redis_cxl_paused{instance="brief"}
        values: 1x10 0x80
    alert_rule_test:
      - { alertname: RedisCxlLeftPaused, eval_time: 59m, exp_alerts: [] }
      - alertname: RedisCxlLeftPaused
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: Tiering on bad has been paused for an hour
              description: Hot keys are not promoted. The log says who paused it; redis-cxl-tierd resume ends the pause.

  - name: dry_run counts only if it lasts
    interval: 1m
    input_series:
      - series: redis_cxl_dry_run{instance="bad"}
        values: 1x90
      - series: redis_cxl_dry_run{instance="brief"}
        values: 1x10 0x80
    alert_rule_test:
      - { alertname: RedisCxlLeftInDryRun, eval_time: 59m, exp_alerts: [] }
      - alertname: RedisCxlLeftInDryRun
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: The daemon on bad has been in a dry run for an hour
              description: It changes nothing on the server. GET /policy says where dry_run was set.

  - name: a failed training matters only while none succeeds
    interval: 1m
    input_series:
      - series: redis_cxl_compression_trainings_total{instance="bad",result="failed"}
        values: 0 0 1x60
      - series: redis_cxl_compression_trainings_total{instance="bad",result="trained"}
        values: 3x62
      - series: redis_cxl_compression_trainings_total{instance="recovered",result="failed"}
        values: 0 0 1x60
      - series: redis_cxl_compression_trainings_total{instance="recovered",result="trained"}
        values: 0x5 1x56
      - series: redis_cxl_compression_trainings_total{instance="quiet",result="failed"}
        values: 2x62
      - series: redis_cxl_compression_trainings_total{instance="quiet",result="trained"}
        values: 3x62
    alert_rule_test:
      - { alertname: RedisCxlTrainingFails, eval_time: 10m, exp_alerts: [] }
      - alertname: RedisCxlTrainingFails
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: Redis on bad fails to train a dictionary
              description: No data is lost, but small values hardly shrink without one. The server's log gives the cause.

  - name: a compressed node that is nearly empty is not judged
    interval: 1m
    input_series:
      - series: redis_cxl_compression_saved_bytes{instance="bad"}
        values: 2000000x60
      - series: redis_cxl_compression_unpacked_bytes{instance="bad"}
        values: 4000000x60
      - series: redis_cxl_compression_not_packed_bytes{instance="bad",reason="incompressible"}
        values: 96000000x60
      - series: redis_cxl_compression_saved_bytes{instance="good"}
        values: 60000000x60
      - series: redis_cxl_compression_unpacked_bytes{instance="good"}
        values: 96000000x60
      - series: redis_cxl_compression_not_packed_bytes{instance="good",reason="incompressible"}
        values: 4000000x60
      - series: redis_cxl_compression_saved_bytes{instance="small"}
        values: 0x60
      - series: redis_cxl_compression_unpacked_bytes{instance="small"}
        values: 0x60
      - series: redis_cxl_compression_not_packed_bytes{instance="small",reason="incompressible"}
        values: 1000000x60
    alert_rule_test:
      - { alertname: RedisCxlPackingSavesLittle, eval_time: 25m, exp_alerts: [] }
      - alertname: RedisCxlPackingSavesLittle
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: The compressed node on bad saves only 2% of its data
              description: redis-cxl-tierd doctor says what is not packed. If the data does not suit it, set numa-compressed-node no.

  - name: one failed read from the disk is told at once, and an old one is not
    interval: 1m
    input_series:
      - series: redis_cxl_disk_failed_reads_total{instance="bad"}
        values: 0 0 1x30
      - series: redis_cxl_disk_failed_reads_total{instance="quiet"}
        values: 4x32
    alert_rule_test:
      - { alertname: RedisCxlDiskReadsFail, eval_time: 1m, exp_alerts: [] }
      - alertname: RedisCxlDiskReadsFail
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations:
              summary: Redis on bad cannot read values from its disk node
              description: Those keys answer IOERR, and snapshots fail. The server's log gives the cause. Fail over to a replica, or write or delete the keys.
      - { alertname: RedisCxlDiskReadsFail, eval_time: 25m, exp_alerts: [] }

  - name: a disk node that is switched off need take no keys
    interval: 1m
    input_series:
      - { series: 'redis_cxl_disk_enabled{instance="failing",node="1",host_node="0"}', values: 1x10 }
      - { series: 'redis_cxl_disk_faulty{instance="failing"}', values: 1x10 }
      - { series: 'redis_cxl_disk_room_bytes{instance="failing"}', values: 0x10 }
      - { series: 'redis_cxl_disk_size_bytes{instance="failing"}', values: 1000x10 }
      - { series: 'redis_cxl_disk_enabled{instance="full",node="1",host_node="0"}', values: 1x10 }
      - { series: 'redis_cxl_disk_faulty{instance="full"}', values: 0x10 }
      - { series: 'redis_cxl_disk_room_bytes{instance="full"}', values: 5x10 }
      - { series: 'redis_cxl_disk_size_bytes{instance="full"}', values: 1000x10 }
      - { series: 'redis_cxl_disk_enabled{instance="good",node="1",host_node="0"}', values: 1x10 }
      - { series: 'redis_cxl_disk_faulty{instance="good"}', values: 0x10 }
      - { series: 'redis_cxl_disk_room_bytes{instance="good"}', values: 500x10 }
      - { series: 'redis_cxl_disk_size_bytes{instance="good"}', values: 1000x10 }
      - { series: 'redis_cxl_disk_enabled{instance="stopped",node="1",host_node="0"}', values: 0x10 }
      - { series: 'redis_cxl_disk_faulty{instance="stopped"}', values: 0x10 }
      - { series: 'redis_cxl_disk_room_bytes{instance="stopped"}', values: 0x10 }
      - { series: 'redis_cxl_disk_size_bytes{instance="stopped"}', values: 1000x10 }
    alert_rule_test:
      - { alertname: RedisCxlDiskTakesNoKeys, eval_time: 4m, exp_alerts: [] }
      - alertname: RedisCxlDiskTakesNoKeys
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: failing }
            exp_annotations:
              summary: The disk node on failing is full or failing
              description: Cold values stay in memory, which grows past the budget. redis-cxl-tierd doctor gives the cause.
          - exp_labels: { severity: warning, instance: full }
            exp_annotations:
              summary: The disk node on full is full or failing
              description: Cold values stay in memory, which grows past the budget. redis-cxl-tierd doctor gives the cause.

  - name: a far node that is full, has much room, or fills slowly is not filling
    interval: 1m
    input_series:
      - series: redis_cxl_node_room_bytes{instance="bad",node="1",tier="far",emulated="false"}
        values: 18000-120x120
      - series: redis_cxl_node_capacity_bytes{instance="bad",node="1",tier="far",emulated="false"}
        values: 100000x120
      - series: redis_cxl_node_room_bytes{instance="bad-still",node="1",tier="far",emulated="false"}
        values: 2000x120
      - series: redis_cxl_node_capacity_bytes{instance="bad-still",node="1",tier="far",emulated="false"}
        values: 100000x120
      - series: redis_cxl_node_room_bytes{instance="full",node="1",tier="far",emulated="false"}
        values: 0x120
      - series: redis_cxl_node_capacity_bytes{instance="full",node="1",tier="far",emulated="false"}
        values: 100000x120
      - series: redis_cxl_node_room_bytes{instance="roomy",node="1",tier="far",emulated="false"}
        values: 100000-600x60
      - series: redis_cxl_node_capacity_bytes{instance="roomy",node="1",tier="far",emulated="false"}
        values: 100000x120
      - series: redis_cxl_node_room_bytes{instance="slow",node="1",tier="far",emulated="false"}
        values: 30000-6x120
      - series: redis_cxl_node_capacity_bytes{instance="slow",node="1",tier="far",emulated="false"}
        values: 100000x120
    alert_rule_test:
      - { alertname: RedisCxlFarNodeFilling, eval_time: 4m, exp_alerts: [] }
      - alertname: RedisCxlFarNodeFilling
        eval_time: 60m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, node: '1', tier: far, emulated: 'false' }
            exp_annotations:
              summary: Far node 1 on bad will be full in 1h 30m 0s
              description: Cold keys will then stay in DRAM, past the budget, or be evicted or refused, as numa-far-full-policy says. Free or add far memory, or bound the data with maxmemory.
          - exp_labels: { severity: warning, instance: bad-still, node: '1', tier: far, emulated: 'false' }
            exp_annotations:
              summary: Far node 1 on bad-still is nearly full, but not filling
              description: Cold keys will then stay in DRAM, past the budget, or be evicted or refused, as numa-far-full-policy says. Free or add far memory, or bound the data with maxmemory.

  - name: a hit ratio that was always low, fell a little, or fell to its target has not fallen
    interval: 1m
    input_series:
      - series: redis_cxl_hits_total{instance="bad",node="0",tier="near",emulated="false"}
        values: 0+54000x180 9750000+30000x60
      - series: redis_cxl_hits_total{instance="bad",node="1",tier="far",emulated="false"}
        values: 0+6000x180 1110000+30000x60
      - series: redis_cxl_hits_total{instance="low",node="0",tier="near",emulated="false"}
        values: 0+30000x240
      - series: redis_cxl_hits_total{instance="low",node="1",tier="far",emulated="false"}
        values: 0+30000x240
      - series: redis_cxl_hits_total{instance="a-little",node="0",tier="near",emulated="false"}
        values: 0+54000x180 9768000+48000x60
      - series: redis_cxl_hits_total{instance="a-little",node="1",tier="far",emulated="false"}
        values: 0+6000x180 1092000+12000x60
      - series: redis_cxl_hits_total{instance="aimed",node="0",tier="near",emulated="false"}
        values: 0+54000x180 9750000+30000x60
      - series: redis_cxl_hits_total{instance="aimed",node="1",tier="far",emulated="false"}
        values: 0+6000x180 1110000+30000x60
      - series: redis_cxl_target_dram_hit_ratio{instance="aimed"}
        values: 0.5x240
    alert_rule_test:
      - { alertname: RedisCxlHitRatioFell, eval_time: 190m, exp_alerts: [] }
      - alertname: RedisCxlHitRatioFell
        eval_time: 220m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: DRAM serves 50% of the hits on bad, far fewer than usual
              description: redis-cxl-tierd status names the largest cause and its remedy.

  - name: a hit ratio near its target, or of an idle server, is fine
    interval: 1m
    input_series:
      - series: redis_cxl_hits_total{instance="bad",node="0",tier="near",emulated="false"}
        values: 0+30000x60
      - series: redis_cxl_hits_total{instance="bad",node="1",tier="far",emulated="false"}
        values: 0+30000x60
      - series: redis_cxl_target_dram_hit_ratio{instance="bad"}
        values: 0.8x240
      - series: redis_cxl_hits_total{instance="near",node="0",tier="near",emulated="false"}
        values: 0+45000x60
      - series: redis_cxl_hits_total{instance="near",node="1",tier="far",emulated="false"}
        values: 0+15000x60
      - series: redis_cxl_target_dram_hit_ratio{instance="near"}
        values: 0.8x240
      - series: redis_cxl_hits_total{instance="idle",node="0",tier="near",emulated="false"}
        values: 0+1x60
      - series: redis_cxl_hits_total{instance="idle",node="1",tier="far",emulated="false"}
        values: 0+59x60
      - series: redis_cxl_target_dram_hit_ratio{instance="idle"}
        values: 0.8x240
    alert_rule_test:
      - { alertname: RedisCxlHitRatioUnderTarget, eval_time: 10m, exp_alerts: [] }
      - alertname: RedisCxlHitRatioUnderTarget
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: DRAM serves 50% of the hits on bad, far under the target
              description: redis-cxl-tierd status names the largest cause and its remedy.
