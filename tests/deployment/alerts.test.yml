# For `promtool test rules`. In each case the instance "bad" must alert, and the others must not.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - name: only Streamer's own targets count as down
    interval: 1m
    input_series:
      - {series: 'up{job="streamer", instance="bad"}', values: 0x9}
      - {series: 'up{job="streamer", instance="restarted"}', values: 1 1 1 1 0 0 1}
      - {series: 'up{job="other", instance="other"}', values: 0x9}
    alert_rule_test:
      - {alertname: StreamerDown, eval_time: 1m}
      - alertname: StreamerDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, job: streamer}
            exp_annotations:
              summary: bad does not answer scrapes. Read its log, and check the token.

  - name: a short loss of the broker passes
    interval: 1m
    input_series:
      - {series: 'streamer_broker_connected{instance="bad"}', values: 0x9}
      - {series: 'streamer_broker_connected{instance="brief"}', values: 1x3 0x9}
    alert_rule_test:
      - {alertname: StreamerBrokerUnreachable, eval_time: 4m}
      - alertname: StreamerBrokerUnreachable
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: bad cannot read its topic, and answers from its last snapshot.

  - name: old answers alert unless the service catches up
    interval: 1m
    input_series:
      - {series: 'streamer_answer_age_seconds{instance="bad"}', values: 1+60x12}
      - {series: 'streamer_answer_age_seconds{instance="new"}', values: Inf Inf Inf 1x9}
      - {series: 'streamer_answer_age_seconds{instance="quiet"}', values: 1x12}
    alert_rule_test:
      - {alertname: StreamerAnswersOld, eval_time: 6m}
      - alertname: StreamerAnswersOld
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: bad gives answers that are over 2 minutes old, and may show deleted items.

  - name: lag alerts when it is large and does not shrink
    interval: 1m
    input_series:
      - {series: 'streamer_consumer_lag{instance="bad"}', values: 2000+100x20}
      - {series: 'streamer_consumer_lag{instance="catching-up"}', values: 900000-10000x20}
      - {series: 'streamer_consumer_lag{instance="small"}', values: 10+10x20}
    alert_rule_test:
      - {alertname: StreamerLagging, eval_time: 9m}
      - alertname: StreamerLagging
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad is 4k messages behind, and not catching up.

  - name: an old snapshot of a quiet topic is not stale
    interval: 1m
    input_series:
      - {series: 'streamer_snapshot_age_seconds{instance="bad"}', values: 0+60x10}
      - {series: 'streamer_messages_total{instance="bad"}', values: 0+50x10}
      - {series: 'streamer_snapshot_age_seconds{instance="quiet"}', values: 0+60x10}
      - {series: 'streamer_messages_total{instance="quiet"}', values: 50x10}
      - {series: 'streamer_snapshot_age_seconds{instance="busy"}', values: 2x10}
      - {series: 'streamer_messages_total{instance="busy"}', values: 0+50x10}
    alert_rule_test:
      - {alertname: StreamerSnapshotStale, eval_time: 7m}
      - alertname: StreamerSnapshotStale
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad reads messages, but its latest snapshot is 10m 0s old.

  - name: memory is judged against each instance's own cap
    interval: 1m
    input_series:
      - {series: 'streamer_summary_bytes{instance="bad"}', values: 900x9}
      - {series: 'streamer_summary_max_bytes{instance="bad"}', values: 1000x9}
      - {series: 'streamer_summary_bytes{instance="roomy"}', values: 900x9}
      - {series: 'streamer_summary_max_bytes{instance="roomy"}', values: 1200x9}
    alert_rule_test:
      - {alertname: StreamerMemoryNearCap, eval_time: 4m}
      - alertname: StreamerMemoryNearCap
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad uses 90% of --max-memory. At the cap it sheds state.

  - name: shedding alerts at once, except under --max-kept
    interval: 1m
    input_series:
      - {series: 'streamer_summary_shed{instance="bad"}', values: 0 1}
      - {series: 'streamer_summary_max_elements{instance="bad"}', values: 0 0}
      - {series: 'streamer_summary_shed{instance="capped"}', values: 0 1}
      - {series: 'streamer_summary_max_elements{instance="capped"}', values: 600 600}
    alert_rule_test:
      - {alertname: StreamerSummaryShed, eval_time: 0m}
      - alertname: StreamerSummaryShed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad has shed state and lost its guarantee. Raise --max-memory, then rebuild.

  - name: wear alerts unless a rebuild mends it
    interval: 1m
    input_series:
      - {series: 'streamer_wear{instance="bad"}', values: 0.1x15}
      - {series: 'streamer_max_wear{instance="bad"}', values: 0.03x15}
      - {series: 'streamer_wear{instance="rebuilt"}', values: 0.1x5 0x10}
      - {series: 'streamer_max_wear{instance="rebuilt"}', values: 0.03x15}
    alert_rule_test:
      - {alertname: StreamerWorn, eval_time: 9m}
      - alertname: StreamerWorn
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad proves 10% less than when fresh. Rebuild, or publish the catalogue again.

  - name: low robustness alerts unless a rebuild restores it, or none was asked for
    interval: 1m
    input_series:
      - {series: 'streamer_robustness_left{instance="bad"}', values: 4x20}
      - {series: 'streamer_robustness{instance="bad"}', values: 20x20}
      - {series: 'streamer_robustness_left{instance="rebuilt"}', values: 4x9 20x10}
      - {series: 'streamer_robustness{instance="rebuilt"}', values: 20x20}
      - {series: 'streamer_robustness_left{instance="by wear"}', values: 0x20}
      - {series: 'streamer_robustness{instance="by wear"}', values: 20x20}
      - {series: 'streamer_max_wear{instance="by wear"}', values: 0.03x20}
      - {series: 'streamer_robustness_left{instance="none"}', values: 0x20}
      - {series: 'streamer_robustness{instance="none"}', values: 0x20}
    alert_rule_test:
      - {alertname: StreamerRobustnessNearlySpent, eval_time: 14m}
      - alertname: StreamerRobustnessNearlySpent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad has 20% of its robustness left. See the rebuild in /v1/status.

  - name: one rejection alerts for ten minutes
    interval: 1m
    input_series:
      - {series: 'streamer_messages_rejected_total{instance="bad", reason="cost"}', values: 0 0 1x20}
      - {series: 'streamer_messages_rejected_total{instance="bad", reason="id"}', values: 7x22}
    alert_rule_test:
      - {alertname: StreamerRejectingMessages, eval_time: 1m}
      - {alertname: StreamerRejectingMessages, eval_time: 15m}
      - alertname: StreamerRejectingMessages
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, reason: cost}
            exp_annotations:
              summary: bad skips bad input (cost). The latest cases are in /v1/status.

  - name: a disk that stays full alerts
    interval: 1m
    input_series:
      - {series: 'streamer_disk_writable{instance="bad"}', values: 0x9}
      - {series: 'streamer_disk_writable{instance="freed"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: StreamerCannotWrite, eval_time: 1m}
      - alertname: StreamerCannotWrite
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: bad cannot write to its state folder. Its disk may be full.

  - name: a replica that lost its leader alerts
    interval: 1m
    input_series:
      - {series: 'streamer_leader_sync_age_seconds{instance="bad"}', values: 0+60x9}
      - {series: 'streamer_leader_sync_age_seconds{instance="current"}', values: 1x9}
    alert_rule_test:
      - {alertname: StreamerReplicaBehind, eval_time: 5m}
      - alertname: StreamerReplicaBehind
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad last heard from its leader 7m 0s ago.
