# For the examples and for deploy/compose. The windows are short, so that snapshots come at once.
kafka:
  brokers: ${KAFKA_BROKERS:-localhost:9092}
  group: ballast-example

input:
  topic: example.observations
  time: ts
  series: [host]

output:
  topic: example.posteriors

http:
  listen: ${BALLAST_LISTEN:-127.0.0.1:9464}
  posterior_series: 100

monitors:
  - name: latency
    value: latency_ms
    model: lognormal
    window: {size: 10s, slide: 2s, grace: 1s}
