# For `promtool test rules`. Each alert must fire for the instance "bad" and for no other.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="floe", instance="bad"}', values: 0x20}
      - {series: 'up{job="floe", instance="restarted"}', values: 1x18 0 0}
    alert_rule_test:
      - alertname: FloeDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad does not answer scrapes.

  - interval: 1m
    input_series:
      - {series: 'floe_refused_writes_total{job="floe", instance="bad"}', values: 0+1x20}
      - {series: 'floe_refused_writes_total{job="floe", instance="recovered"}', values: 0 9x19}
    alert_rule_test:
      - alertname: FloeRefusingWrites
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad refuses writes. Raise max-memory or delete keys.

  - interval: 1m
    input_series:
      - {series: 'floe_used_memory_bytes{job="floe", instance="bad"}', values: 55x20}
      - {series: 'floe_fragmented_memory_bytes{job="floe", instance="bad"}', values: 40x20}
      - {series: 'floe_max_memory_bytes{job="floe", instance="bad"}', values: 100x20}
      - {series: 'floe_info{job="floe", instance="bad", eviction="none"}', values: 1x20}
      - {series: 'floe_used_memory_bytes{job="floe", instance="roomy"}', values: 55x20}
      - {series: 'floe_fragmented_memory_bytes{job="floe", instance="roomy"}', values: 40x20}
      - {series: 'floe_max_memory_bytes{job="floe", instance="roomy"}', values: 200x20}
      - {series: 'floe_info{job="floe", instance="roomy", eviction="none"}', values: 1x20}
      - {series: 'floe_used_memory_bytes{job="floe", instance="cache"}', values: 55x20}
      - {series: 'floe_fragmented_memory_bytes{job="floe", instance="cache"}', values: 40x20}
      - {series: 'floe_max_memory_bytes{job="floe", instance="cache"}', values: 100x20}
      - {series: 'floe_info{job="floe", instance="cache", eviction="lru"}', values: 1x20}
      - {series: 'floe_used_memory_bytes{job="floe", instance="uncapped"}', values: 55x20}
      - {series: 'floe_fragmented_memory_bytes{job="floe", instance="uncapped"}', values: 40x20}
      - {series: 'floe_max_memory_bytes{job="floe", instance="uncapped"}', values: 0x20}
      - {series: 'floe_info{job="floe", instance="uncapped", eviction="none"}', values: 1x20}
    alert_rule_test:
      - alertname: FloeMemoryNearlyFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: bad is above 90% of max-memory, and does not evict.

  - interval: 1m
    input_series:
      - {series: 'floe_connections{job="floe", instance="bad"}', values: 95x20}
      - {series: 'floe_max_connections{job="floe", instance="bad"}', values: 100x20}
      - {series: 'floe_connections{job="floe", instance="good"}', values: 85x20}
      - {series: 'floe_max_connections{job="floe", instance="good"}', values: 100x20}
    alert_rule_test:
      - alertname: FloeConnectionsNearlyFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: bad is above 90% of max-connections.

  - interval: 1m
    input_series:
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="bad", le="0.1"}', values: 0+950x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="bad", le="1"}', values: 0+1000x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="bad", le="+Inf"}', values: 0+1000x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="good", le="0.1"}', values: 0+995x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="good", le="1"}', values: 0+1000x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="good", le="+Inf"}', values: 0+1000x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="good", command="floe.replicate", le="0.1"}', values: 0x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="good", command="floe.replicate", le="1"}', values: 0+60x20}
      - {series: 'floe_command_duration_seconds_bucket{job="floe", instance="good", command="floe.replicate", le="+Inf"}', values: 0+60x20}
    alert_rule_test:
      - alertname: FloeSlowCommands
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: One command in a hundred on bad takes over 100 ms.

  - interval: 1m
    input_series:
      - {series: 'floe_expiry_delay_seconds{job="floe", instance="bad"}', values: 30x20}
      - {series: 'floe_expiry_delay_seconds{job="floe", instance="burst"}', values: 0x18 30 30}
    alert_rule_test:
      - alertname: FloeExpiryBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: Expired keys on bad hold their memory for over 10 s.

  - interval: 1m
    input_series:
      - {series: 'floe_wrong_passwords_total{job="floe", instance="bad"}', values: 0+10x20}
      - {series: 'floe_wrong_passwords_total{job="floe", instance="typist"}', values: 0+1x20}
    alert_rule_test:
      - alertname: FloeWrongPasswords
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: bad got over 20 wrong passwords in five minutes.

  - interval: 1m
    input_series:
      - {series: 'floe_disk_failed{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_disk_failed{job="floe", instance="good"}', values: 0x20}
      - {series: 'floe_disk_stalled{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_disk_stalled{job="floe", instance="good"}', values: 0x20}
      - {series: 'floe_checkpoint_failed{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_checkpoint_failed{job="floe", instance="good"}', values: 0x20}
      - {series: 'floe_sync_refused{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_sync_refused{job="floe", instance="good"}', values: 0x20}
      - {series: 'floe_replica_too_small{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_replica_too_small{job="floe", instance="good"}', values: 0x20}
      - {series: 'floe_too_few_replicas{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_too_few_replicas{job="floe", instance="good"}', values: 0x20}
      - {series: 'floe_is_replica{job="floe", instance="bad"}', values: 1x20}
      - {series: 'floe_is_replica{job="floe", instance="good"}', values: 1x20}
      - {series: 'floe_primary_link_up{job="floe", instance="bad"}', values: 0x20}
      - {series: 'floe_primary_link_up{job="floe", instance="good"}', values: 1x20}
      - {series: 'floe_replication_lag_seconds{job="floe", instance="bad"}', values: 11x20}
      - {series: 'floe_replication_lag_seconds{job="floe", instance="good"}', values: 1x20}
    alert_rule_test:
      - alertname: FloeDiskFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad cannot write to its disk, and refuses writes. Its log says why.
      - alertname: FloeDiskStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad holds writes, because its disk does not answer.
      - alertname: FloeCheckpointFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: bad cannot write a checkpoint, so its log keeps growing.
      - alertname: FloeSyncRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad keeps its data from its primary, and waits for REPLICAOF.
      - alertname: FloeReplicaTooSmall
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad cannot hold its primary's data. Raise max-memory.
      - alertname: FloeTooFewReplicas
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: critical}
            exp_annotations:
              summary: bad refuses writes, because it has fewer than min-replicas.
      - alertname: FloeReplicaLinkDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: bad is a replica that does not follow a primary.
      - alertname: FloeReplicationLagging
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: floe, instance: bad, severity: warning}
            exp_annotations:
              summary: bad or one of its replicas is over 10 s behind.
