groups:
  - name: streamer
    rules:
      - alert: StreamerDown
        expr: up{job="streamer"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes. Read its log, and check the token."

      - alert: StreamerBrokerUnreachable
        expr: streamer_broker_connected == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read its topic, and answers from its last snapshot."

      # A backlog that shrinks, as after a restart, needs nobody.
      - alert: StreamerLagging
        expr: streamer_consumer_lag > 1000 and deriv(streamer_consumer_lag[10m]) >= 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanize }} messages behind, and not catching up."

      # On a quiet topic the latest snapshot is old and still current.
      - alert: StreamerSnapshotStale
        expr: streamer_snapshot_age_seconds > 300 and increase(streamer_messages_total[5m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reads messages, but its latest snapshot is {{ $value | humanizeDuration }} old."

      # Whatever the cause: the broker, a backlog, a full disk or a replica's leader.
      - alert: StreamerAnswersOld
        expr: streamer_answer_age_seconds > 120
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gives answers that are over 2 minutes old, and may show deleted items."

      - alert: StreamerMemoryNearCap
        expr: streamer_summary_bytes / streamer_summary_max_bytes > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of --max-memory. At the cap it sheds state."

      # Shedding can bring the summary back under the alert above, but not the guarantee.
      # Under --max-kept, it is what was asked for.
      - alert: StreamerSummaryShed
        expr: streamer_summary_shed == 1 unless streamer_summary_max_elements > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has shed state and lost its guarantee. Raise --max-memory, then rebuild."

      # The wait gives the automatic rebuild time to mend it.
      - alert: StreamerWorn
        expr: streamer_wear >= streamer_max_wear
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} proves {{ $value | humanizePercentage }} less than when fresh. Rebuild, or publish the catalogue again."

      # Where rebuilds go by wear, it is usual for the robustness to be spent.
      - alert: StreamerRobustnessNearlySpent
        expr: streamer_robustness_left / (streamer_robustness > 0) <= 0.25 unless streamer_max_wear
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of its robustness left. See the rebuild in /v1/status."

      - alert: StreamerRejectingMessages
        expr: increase(streamer_messages_rejected_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} skips bad input ({{ $labels.reason }}). The latest cases are in /v1/status."

      - alert: StreamerCannotWrite
        expr: streamer_disk_writable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its state folder. Its disk may be full."

      - alert: StreamerReplicaBehind
        expr: streamer_leader_sync_age_seconds > 120
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} last heard from its leader {{ $value | humanizeDuration }} ago."
