kafka:
  brokers: ${KAFKA_BROKERS}
  group: ballast
  # The most pods that can share the fits. It is fixed at the first start; keep maxReplicas equal to it.
  tasks: 6
  tls: true
  sasl:
    mechanism: scram-sha-512
    username: ${KAFKA_USERNAME}
    password: ${KAFKA_PASSWORD}

http:
  listen: ":9464"

# These hold for each task, and one pod may have all six. Raise them together with the pods' memory.
limits:
  series: 20000
  buffered_rows: 3000000

# Replace input and monitors with those that pipeline init suggests for your data.
input:
  topic: observations
  time: ts
  series: [host]

output:
  topic: posteriors

monitors:
  - name: latency
    value: latency_ms
    model: lognormal
    window: {size: 10m, slide: 1m, grace: 5s}
