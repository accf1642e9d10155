# promtool test rules deploy/prometheus/alerts_test.yaml
# Each step lists every alert that is firing. Time starts on a Thursday at 00:00 UTC, so 63h is a Saturday.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: the last worker stops
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x5 stale
      - series: up{job="tapewatch", instance="w1"}
        values: 1x5 0x10
    promql_expr_test:
      - eval_time: 7m
        expr: &firing count without (alertstate, severity, job) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 9m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchNoWorker"}', value: 1}
          - {labels: '{alertname="TapewatchWorkerDown", instance="w1"}', value: 1}

  - name: workers are up but own nothing
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x5 0x10
    promql_expr_test:
      - eval_time: 7m
        expr: *firing
        exp_samples: []
      - eval_time: 9m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchNoWorker"}', value: 1}

  - name: only heartbeats arrive, which matters only during the session
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x3800
      - series: tapewatch_events_total{type="quote"}
        values: 0+100x900 90000x2900
      - series: tapewatch_events_total{type="heartbeat"}
        values: 0+100x3800
    promql_expr_test:
      - eval_time: 14h55m
        expr: *firing
        exp_samples: []
      - eval_time: 15h5m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchNoQuotes"}', value: 1}
      - eval_time: 20h10m
        expr: *firing
        exp_samples: []
      - eval_time: 38h20m
        expr: *firing
        exp_samples: []
      - eval_time: 38h40m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchNoQuotes"}', value: 1}
      - eval_time: 63h
        expr: *firing
        exp_samples: []

  - name: one partition falls behind during the session
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x910
      - series: tapewatch_event_time_delay_seconds{partition="0"}
        values: 1x910
      - series: tapewatch_event_time_delay_seconds{partition="1"}
        values: 45x910
    promql_expr_test:
      - eval_time: 14h
        expr: *firing
        exp_samples: []
      - eval_time: 15h
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchPartitionBehind", partition="1"}', value: 1}

  - name: lag that grows, and lag that is being worked off
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x20
      - series: tapewatch_lag_offsets{partition="0"}
        values: 2000+500x20
      - series: tapewatch_lag_offsets{partition="1"}
        values: 90000-500x20
      - series: tapewatch_lag_offsets{partition="2"}
        values: 0+1x20
    promql_expr_test:
      - eval_time: 5m
        expr: *firing
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchLagGrowing", partition="0"}', value: 1}

  - name: a check without quotes, but not one that meets stock legs
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x20
      - series: tapewatch_not_evaluated_total{code="ise_limit_price", reason="no_exchange_quote"}
        values: 0+10x20
      - series: tapewatch_checks_total{code="ise_limit_price", result="pass"}
        values: 0+9x20
      - series: tapewatch_checks_total{code="ise_limit_price", result="not_evaluated"}
        values: 0+10x20
      - series: tapewatch_not_evaluated_total{code="nyse_price_filter", reason="stock_leg"}
        values: 0+50x20
      - series: tapewatch_not_evaluated_total{code="nyse_price_filter", reason="no_nbbo"}
        values: 0+1x20
      - series: tapewatch_checks_total{code="nyse_price_filter", result="pass"}
        values: 0+9x20
    promql_expr_test:
      - eval_time: 3m
        expr: *firing
        exp_samples: []
      - eval_time: 10m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchCheckBlind", code="ise_limit_price"}', value: 1}

  - name: one time-out, then a run of them
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x40
      - series: tapewatch_events_total{type="timed_out"}
        values: 0 1x19 1+5x20
    promql_expr_test:
      - eval_time: 12m
        expr: *firing
        exp_samples: []
      - eval_time: 35m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchJudgingByTimeOut"}', value: 1}

  - name: verdicts turn slow
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x40
      - series: tapewatch_verdict_latency_seconds_bucket{le="1.0"}
        values: 0+100x19 1950+50x20
      - series: tapewatch_verdict_latency_seconds_bucket{le="5.0"}
        values: 0+100x40
      - series: tapewatch_verdict_latency_seconds_bucket{le="+Inf"}
        values: 0+100x40
    promql_expr_test:
      - eval_time: 18m
        expr: *firing
        exp_samples: []
      - eval_time: 35m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchSlowVerdicts"}', value: 1}

  - name: a single dead letter, incident or gap fires, and clears
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x30
      - series: tapewatch_dead_letters_total
        values: 0x4 1x25
      - series: tapewatch_incidents_total{kind="late_setting"}
        values: 0x4 1x25
      - series: tapewatch_incidents_total{kind="snapshot_failed"}
        values: 0x30
      - series: tapewatch_feed_gaps_total{instance="f1"}
        values: 0x4 1x25
    promql_expr_test:
      - eval_time: 3m
        expr: *firing
        exp_samples: []
      - eval_time: 6m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchDeadLetters"}', value: 1}
          - {labels: '{alertname="TapewatchIncident", kind="late_setting"}', value: 1}
          - {labels: '{alertname="TapewatchFeedGap", instance="f1"}', value: 1}
      - eval_time: 20m
        expr: *firing
        exp_samples: []

  - name: snapshots stop on one partition
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x20
      - series: tapewatch_snapshot_age_seconds{partition="0"}
        values: 0+60x20
      - series: tapewatch_snapshot_age_seconds{partition="1"}
        values: 50x20
    promql_expr_test:
      - eval_time: 12m
        expr: *firing
        exp_samples: []
      - eval_time: 18m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchSnapshotOld", partition="0"}', value: 1}

  - name: rules differ for longer than a rolling restart, and a producer misplaces orders
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x20
      - series: tapewatch_rules_mismatch
        values: 2x20
      - series: tapewatch_misplaced_events_total{topic="orders.incoming"}
        values: 0x9 5+5x10
    promql_expr_test:
      - eval_time: 8m
        expr: *firing
        exp_samples: []
      - eval_time: 12m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchRulesDiffer"}', value: 1}
          - {labels: '{alertname="TapewatchWrongPartition", topic="orders.incoming"}', value: 1}

  - name: after an hour in the clear, a fifth of one check is in doubt and most of another
    interval: 1m
    input_series:
      - series: tapewatch_partitions_owned
        values: 2x80
      - series: tapewatch_checks_total{code="a", result="pass"}
        values: 0+100x80
      - series: tapewatch_incomplete_total{code="a"}
        values: 0x60 20+20x20
      - series: tapewatch_checks_total{code="b", result="pass"}
        values: 0+100x80
      - series: tapewatch_incomplete_total{code="b"}
        values: 0x60 40+40x20
      - series: tapewatch_not_evaluated_total{code="b", reason="feed_gap"}
        values: 0x60 15+15x20
      - series: tapewatch_excused_total{code="b", reason="crossed_market"}
        values: 0x60 15+15x20
    promql_expr_test:
      - eval_time: 60m
        expr: *firing
        exp_samples: []
      - eval_time: 75m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="TapewatchMarketInDoubt", code="a"}', value: 1}
          - {labels: '{alertname="TapewatchMarketInDoubt", code="b"}', value: 1}
          - {labels: '{alertname="TapewatchCheckBlind", code="b"}', value: 1}
