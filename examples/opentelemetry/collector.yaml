# Passes OTLP from programs on this machine to Kafka, in the default encoding, on the topics otlp_metrics and otlp_spans.
receivers:
  otlp:
    protocols:
      http:
        endpoint: ${env:OTLP_LISTEN:-127.0.0.1:4318}

exporters:
  kafka:
    brokers: ["${env:KAFKA_BROKERS:-localhost:9092}"]

service:
  pipelines:
    metrics: {receivers: [otlp], exporters: [kafka]}
    traces: {receivers: [otlp], exporters: [kafka]}
