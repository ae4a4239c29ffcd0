apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ballast
spec:
  maxUnavailable: 1
  # While Kafka is down no pod may be ready, and that must not stop a node from draining.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: ballast}
