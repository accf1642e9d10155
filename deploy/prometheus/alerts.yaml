# For workers scraped as job "tapewatch". alerts_test.yaml has the unit tests.
groups:
  - name: tapewatch
    rules:
      # 14:30 to 20:00 UTC on weekdays is inside the session in both summer and winter.
      - record: tapewatch:market_open
        expr: (hour() * 60 + minute() >= 870 < 1200) and on () (day_of_week() >= 1 <= 5)

      - alert: TapewatchNoWorker
        expr: absent(tapewatch_partitions_owned > 0)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker owns a partition. Run tapewatch doctor.

      - alert: TapewatchWorkerDown
        expr: up{job="tapewatch"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Read its log, and check the token."

      # Heartbeats keep the event time moving, so the delay alone would miss this.
      - alert: TapewatchNoQuotes
        expr: >-
          sum by (job) (rate(tapewatch_events_total{type="quote"}[2m])) == 0
          and on () tapewatch:market_open
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No quotes are being read while the market is open. Check the feed.

      - alert: TapewatchPartitionBehind
        expr: max by (job, partition) (tapewatch_event_time_delay_seconds) > 30 and on () tapewatch:market_open
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} is over 30 s behind the market. Run tapewatch doctor.

      - alert: TapewatchLagGrowing
        expr: >-
          max by (job, topic, partition) (tapewatch_lag_offsets > 1000 and deriv(tapewatch_lag_offsets[5m]) > 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Lag on {{ $labels.topic }} partition {{ $labels.partition }} keeps growing. Add workers.

      - record: tapewatch:checks_in_doubt:rate5m
        expr: >-
          sum by (job, code) (
            rate(tapewatch_not_evaluated_total{reason=~"feed_gap|feed_silent|sampled|incomplete_market"}[5m])
            or rate(tapewatch_excused_total{reason="crossed_market"}[5m])
            or rate(tapewatch_incomplete_total[5m]))

      - alert: TapewatchMarketInDoubt
        expr: >-
          tapewatch:checks_in_doubt:rate5m
          > 0.1 * sum by (job, code) (rate(tapewatch_checks_total{result!="excused"}[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the checks of {{ $labels.code }} meet quotes in doubt. Check the feed."

      - alert: TapewatchCheckBlind
        expr: >-
          sum by (job, code) (
            rate(tapewatch_not_evaluated_total{reason=~"no_nbbo|no_exchange_quote|late|no_condition"}[5m])
            or tapewatch:checks_in_doubt:rate5m)
          > sum by (job, code) (
            rate(tapewatch_checks_total{result=~"pass|fail"}[5m]) or -rate(tapewatch_incomplete_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.code }} lacks market data more often than it runs. Run tapewatch doctor."

      - alert: TapewatchJudgingByTimeOut
        expr: sum by (job) (rate(tapewatch_events_total{type="timed_out"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events keep being judged before their quotes arrive. Send heartbeats, and check the feed.

      - alert: TapewatchSlowVerdicts
        expr: histogram_quantile(0.99, sum by (job, le) (rate(tapewatch_verdict_latency_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of commits hold a verdict that took a second. Check the quotes' delay and the brokers.

      - alert: TapewatchDeadLetters
        expr: sum by (job) (increase(tapewatch_dead_letters_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Some records were invalid and went unchecked. The dead-letters topic has the causes.

      - alert: TapewatchSnapshotOld
        expr: max by (job, partition) (tapewatch_snapshot_age_seconds) > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Partition {{ $labels.partition }} has no recent snapshot, so recovery would be slow.

      - alert: TapewatchIncident
        expr: sum by (job, kind) (increase(tapewatch_incidents_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A worker reported {{ $labels.kind }}. Read its log.

      - alert: TapewatchRulesDiffer
        expr: max by (job) (tapewatch_rules_mismatch) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The workers have different rules files. Compare their tapewatch_rules_info.

      - alert: TapewatchWrongPartition
        expr: sum by (job, topic) (increase(tapewatch_misplaced_events_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A producer of {{ $labels.topic }} uses the wrong partitions. Run tapewatch doctor.

      - alert: TapewatchFeedGap
        expr: increase(tapewatch_feed_gaps_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} lost OPRA messages, so recent results may rest on stale quotes."
