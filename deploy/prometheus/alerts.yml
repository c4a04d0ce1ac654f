groups:
  - name: floe
    rules:
      - alert: FloeDown
        expr: up{job="floe"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: FloeRefusingWrites
        expr: increase(floe_refused_writes_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes. Raise max-memory or delete keys."

      # A cache is meant to be full.
      - alert: FloeMemoryNearlyFull
        expr: >-
          (floe_used_memory_bytes + floe_fragmented_memory_bytes) / (floe_max_memory_bytes > 0) > 0.9
          and on (job, instance) floe_info{eviction="none"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is above 90% of max-memory, and does not evict."

      - alert: FloeConnectionsNearlyFull
        expr: floe_connections / floe_max_connections > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is above 90% of max-connections."

      # The commands that are left out wait on purpose: for changes, replicas or a checkpoint.
      - alert: FloeSlowCommands
        expr: >-
          histogram_quantile(0.99,
            sum by (job, instance, le) (rate(floe_command_duration_seconds_bucket{
              command!~"(floe.)?replicate|wait|snapshot|save|switchover"}[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One command in a hundred on {{ $labels.instance }} takes over 100 ms."

      - alert: FloeExpiryBehind
        expr: floe_expiry_delay_seconds > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Expired keys on {{ $labels.instance }} hold their memory for over 10 s."

      - alert: FloeWrongPasswords
        expr: increase(floe_wrong_passwords_total[5m]) > 20
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} got over 20 wrong passwords in five minutes."

      - alert: FloeDiskFailed
        expr: floe_disk_failed == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk, and refuses writes. Its log says why."

      - alert: FloeDiskStalled
        expr: max_over_time(floe_disk_stalled[1m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} holds writes, because its disk does not answer."

      - alert: FloeCheckpointFailing
        expr: floe_checkpoint_failed == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write a checkpoint, so its log keeps growing."

      - alert: FloeSyncRefused
        expr: floe_sync_refused == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps its data from its primary, and waits for REPLICAOF."

      - alert: FloeReplicaTooSmall
        expr: floe_replica_too_small == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot hold its primary's data. Raise max-memory."

      - alert: FloeTooFewReplicas
        expr: floe_too_few_replicas == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes, because it has fewer than min-replicas."

      - alert: FloeReplicaLinkDown
        expr: floe_is_replica - floe_primary_link_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is a replica that does not follow a primary."

      - alert: FloeReplicationLagging
        expr: floe_replication_lag_seconds > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} or one of its replicas is over 10 s behind."
