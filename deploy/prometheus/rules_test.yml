# For promtool test rules: each alert is quiet, and then fires.
rule_files: [rules.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ballast",instance="a"}', values: 1x9 0x20}
      - {series: 'up{job="ballast",instance="b"}', values: 0x30}
    alert_rule_test:
      - {alertname: BallastDown, eval_time: 9m}
      - alertname: BallastDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No instance of Ballast answers. Rows wait in Kafka until its retention ends.

  - interval: 1m
    input_series:
      - {series: 'ballast_ready{job="ballast",instance="a"}', values: 0x30}
      - {series: 'ballast_ready{job="ballast",instance="b"}', values: 0x7 1x20}
    alert_rule_test:
      - {alertname: BallastNotReady, eval_time: 9m}
      - alertname: BallastNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ballast, instance: a, severity: critical}
            exp_annotations:
              summary: a has not joined its group or restored its state. Run pipeline check.

  - interval: 1m
    input_series:
      - {series: 'ballast_task_restarts_total{job="ballast",instance="a"}', values: 0+1x30}
      - {series: 'ballast_task_restarts_total{job="ballast",instance="b"}', values: 0x5 6x25}
    alert_rule_test:
      - {alertname: BallastTasksRestarting, eval_time: 10m}
      - alertname: BallastTasksRestarting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: ballast, instance: a, severity: critical}
            exp_annotations:
              summary: Tasks on a keep going back to their last commit. Its log gives the fault.

  - interval: 1m
    input_series:
      - {series: 'ballast_lag_messages{job="ballast",partition="0"}', values: 9000-200x30 3000+500x30}
    alert_rule_test:
      - {alertname: BallastFallingBehind, eval_time: 30m}
      - alertname: BallastFallingBehind
        eval_time: 55m
        exp_alerts:
          - exp_labels: {job: ballast, severity: warning}
            exp_annotations:
              summary: The lag is growing. Add instances or cores, lengthen the slide, or lower the draws.

  - interval: 1m
    input_series:
      - {series: 'ballast_dead_letters_total{job="ballast",reason="lost"}', values: 0x9 1x20}
      - {series: 'ballast_dead_letters_total{job="ballast",reason="late"}', values: 0+1x30}
    alert_rule_test:
      - {alertname: BallastInputLost, eval_time: 9m}
      - alertname: BallastInputLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ballast, severity: critical}
            exp_annotations:
              summary: Kafka deleted input before it was read. Lengthen the input topic's retention.

  - interval: 1m
    input_series:
      - {series: 'ballast_rows_total{job="ballast",monitor="m",outcome="used"}', values: 0+9x10 90x40}
      - {series: 'ballast_rows_total{job="ballast",monitor="m",outcome="filtered"}', values: 0+9x50}
    alert_rule_test:
      - {alertname: BallastNoRows, eval_time: 30m}
      - alertname: BallastNoRows
        eval_time: 45m
        exp_alerts:
          - exp_labels: {job: ballast, monitor: m, severity: warning}
            exp_annotations:
              summary: Monitor m has used no rows for half an hour. Check its producers and its filter.

  - interval: 1m
    input_series:
      - {series: 'ballast_rows_total{job="ballast",monitor="m",outcome="used"}', values: 0+1000x60}
      - {series: 'ballast_rejected_rows_total{job="ballast",monitor="m",reason="late"}', values: 0+1x30 30+50x30}
    alert_rule_test:
      - {alertname: BallastRowsRejected, eval_time: 30m}
      - alertname: BallastRowsRejected
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: ballast, monitor: m, reason: late, severity: warning}
            exp_annotations:
              summary: Over 1% of the rows of m are rejected as late. See the dead-letter topic.

  - interval: 1m
    input_series:
      - {series: 'ballast_dead_letters_total{job="ballast",reason="malformed"}', values: 0x4 1x24 1+1x30}
    alert_rule_test:
      - {alertname: BallastBadMessages, eval_time: 25m}
      - alertname: BallastBadMessages
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: ballast, reason: malformed, severity: warning}
            exp_annotations:
              summary: Input keeps being refused as malformed. The dead-letter topic gives the cause.

  - interval: 1m
    input_series:
      - {series: 'ballast_snapshots_total{job="ballast",monitor="m",status="ok"}', values: 0+10x120}
      - {series: 'ballast_snapshots_total{job="ballast",monitor="m",status="insufficient"}', values: 0+1x60 60+20x60}
    alert_rule_test:
      - {alertname: BallastWindowsNotFitted, eval_time: 60m}
      - alertname: BallastWindowsNotFitted
        eval_time: 115m
        exp_alerts:
          - exp_labels: {job: ballast, monitor: m, severity: warning}
            exp_annotations:
              summary: Over a fifth of the windows of m get no posterior. Lengthen the window.

  - interval: 1m
    input_series:
      - {series: 'ballast_open_episodes{job="ballast",instance="a",monitor="m",kind="shift",severity="warning",host="web-1"}', values: _x10 1x20}
      - {series: 'ballast_open_episodes{job="ballast",instance="a",monitor="m",kind="spike",severity="info",host="web-2"}', values: 1x30}
    alert_rule_test:
      - {alertname: BallastSignalChanged, eval_time: 9m}
      - alertname: BallastSignalChanged
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ballast, monitor: m, kind: shift, host: web-1, severity: info}
            exp_annotations:
              summary: Monitor m has an open shift warning on the series in this alert's labels.

  - interval: 1m
    input_series:
      - {series: 'ballast_alertmanager_up{instance="a",url="http://am"}', values: 1x4 0x20}
      - {series: 'ballast_config_last_reload_successful{instance="a"}', values: 1x4 0x20}
    alert_rule_test:
      - {alertname: BallastAlertsNotDelivered, eval_time: 9m}
      - alertname: BallastAlertsNotDelivered
        eval_time: 11m
        exp_alerts:
          - exp_labels: {instance: a, url: "http://am", severity: critical}
            exp_annotations:
              summary: a cannot deliver its alerts to http://am. Its log gives the fault.
      - {alertname: BallastReloadRefused, eval_time: 14m}
      - alertname: BallastReloadRefused
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a refused its configuration file, and might not start with it. Run pipeline check.

  # Input is lost during downtime: job a comes back after an hour, and job b restarts at once with the count that it had.
  - interval: 1m
    input_series:
      - {series: 'ballast_dead_letters_total{job="a",instance="i",reason="lost"}', values: _x60 1x40}
      - {series: 'ballast_dead_letters_total{job="b",instance="i",reason="lost"}', values: 1x100}
      - {series: 'process_start_time_seconds{job="b",instance="i"}', values: 0x59 3590x40}
    alert_rule_test:
      - {alertname: BallastInputLost, eval_time: 59m}
      - alertname: BallastInputLost
        eval_time: 61m
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations:
              summary: Kafka deleted input before it was read. Lengthen the input topic's retention.
          - exp_labels: {job: b, severity: critical}
            exp_annotations:
              summary: Kafka deleted input before it was read. Lengthen the input topic's retention.
      - {alertname: BallastInputLost, eval_time: 80m}

  - interval: 1m
    input_series:
      - {series: 'ballast_stalled_seconds{job="ballast",instance="a"}', values: 0x4 8 0x4 30+60x10}
    alert_rule_test:
      - {alertname: BallastStalled, eval_time: 6m}
      - alertname: BallastStalled
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: ballast, instance: a, severity: critical}
            exp_annotations:
              summary: a cannot read or commit, so snapshots and alerts are held up. Run pipeline check.

  - interval: 1m
    input_series:
      - {series: 'ballast_rows_total{job="ballast",monitor="m",outcome="used"}', values: 0+9x20 180x30}
      - {series: 'ballast_dead_letters_total{job="ballast",reason="malformed"}', values: 0+5x50}
    alert_rule_test:
      - {alertname: BallastRejectsAllInput, eval_time: 20m}
      - alertname: BallastRejectsAllInput
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: ballast, severity: critical}
            exp_annotations:
              summary: All input is being rejected. The dead-letter topic gives the cause.
