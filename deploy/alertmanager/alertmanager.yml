# Pages on Ballast's warnings, once for each series. Alerts of severity info can be seen in Alertmanager, and wake nobody.
route:
  receiver: nobody
  # Grouping by every label gives each host and kind a page of its own, which is resolved by itself. To get one page for
  # an outage of a whole fleet instead, use [alertname, monitor].
  group_by: ["..."]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    # Ballast sends nothing graver than a warning. "critical" is for the rules in deploy/prometheus, about Ballast itself.
    - matchers: ['severity=~"warning|critical"']
      receiver: pager

receivers:
  - name: nobody
  # Put your own pagerduty_configs, slack_configs or email_configs here. This webhook is examples/pager.
  - name: pager
    webhook_configs:
      - url: http://127.0.0.1:9095/
        send_resolved: true
