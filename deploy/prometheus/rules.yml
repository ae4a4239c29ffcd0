# Give each deployment of Ballast its own job. Only BallastDown depends on the job's name.
groups:
  - name: ballast-service
    rules:
      - alert: BallastDown
        expr: absent(up{job="ballast"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No instance of Ballast answers. Rows wait in Kafka until its retention ends.

      - alert: BallastNotReady
        expr: ballast_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has not joined its group or restored its state. Run pipeline check."

      # The lag is measured at each commit, so it does not show an instance that cannot read or commit. This does.
      - alert: BallastStalled
        expr: ballast_stalled_seconds > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read or commit, so snapshots and alerts are held up. Run pipeline check."

      - alert: BallastTasksRestarting
        expr: increase(ballast_task_restarts_total[5m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Tasks on {{ $labels.instance }} keep going back to their last commit. Its log gives the fault.

      - alert: BallastFallingBehind
        expr: |
          sum by (job) (ballast_lag_messages) > 1000
          and sum by (job) (ballast_lag_messages) > sum by (job) (ballast_lag_messages offset 10m)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The lag is growing. Add instances or cores, lengthen the slide, or lower the draws.

      # A loss is usually found at the start after some downtime, before the first scrape, so the counter is never seen
      # to rise. Any count of a process that is new, or new to Prometheus, is therefore a recent loss too.
      - alert: BallastInputLost
        expr: |
          count by (job) (
            increase(ballast_dead_letters_total{reason="lost"}[15m]) > 0
            or ballast_dead_letters_total{reason="lost"} > 0 unless ballast_dead_letters_total{reason="lost"} offset 15m
            or ballast_dead_letters_total{reason="lost"} > 0 and on (job, instance) time() - process_start_time_seconds < 900
          )
        labels: {severity: critical}
        annotations:
          summary: Kafka deleted input before it was read. Lengthen the input topic's retention.

      # Route this one some other way if it can be the same Alertmanager that is down.
      - alert: BallastAlertsNotDelivered
        expr: ballast_alertmanager_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver its alerts to {{ $labels.url }}. Its log gives the fault."

      - alert: BallastReloadRefused
        expr: ballast_config_last_reload_successful == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its configuration file, and might not start with it. Run pipeline check."

      - alert: BallastRejectsAllInput
        expr: |
          sum by (job) (increase(ballast_dead_letters_total{reason!="lost"}[5m])) > 0
          unless sum by (job) (increase(ballast_rows_total{outcome="used"}[5m])) > 0
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: All input is being rejected. The dead-letter topic gives the cause.

  - name: ballast-data
    rules:
      - alert: BallastNoRows
        expr: sum by (job, monitor) (rate(ballast_rows_total{outcome="used"}[15m])) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Monitor {{ $labels.monitor }} has used no rows for half an hour. Check its producers and its filter.

      - alert: BallastRowsRejected
        expr: |
          sum by (job, monitor, reason) (rate(ballast_rejected_rows_total[10m]))
          / on (job, monitor) group_left sum by (job, monitor) (rate(ballast_rows_total{outcome!="filtered"}[10m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the rows of {{ $labels.monitor }} are rejected as {{ $labels.reason }}. See the dead-letter topic.

      - alert: BallastBadMessages
        expr: sum by (job, reason) (rate(ballast_dead_letters_total{reason=~"malformed|limit"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Input keeps being refused as {{ $labels.reason }}. The dead-letter topic gives the cause.

      - alert: BallastWindowsNotFitted
        expr: |
          sum by (job, monitor) (rate(ballast_snapshots_total{status=~"insufficient|not_converged"}[1h]))
          / sum by (job, monitor) (rate(ballast_snapshots_total[1h])) > 0.2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the windows of {{ $labels.monitor }} get no posterior. Lengthen the window.

      # What Ballast has found in your signals, with the series' labels. For pages with a sentence and a link, set
      # output.alertmanager instead; this one is only info so that nobody is then paged twice.
      - alert: BallastSignalChanged
        expr: max without (instance, severity) (ballast_open_episodes{severity="warning"})
        labels: {severity: info}
        annotations:
          summary: Monitor {{ $labels.monitor }} has an open {{ $labels.kind }} warning on the series in this alert's labels.
