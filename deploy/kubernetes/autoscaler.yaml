apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ballast
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ballast}
  minReplicas: 2
  maxReplicas: 6
  metrics:
    # Needs an adapter that serves Prometheus' series as custom metrics; see docs/deploy.md.
    - type: Pods
      pods:
        metric: {name: ballast_lag_messages}
        target: {type: AverageValue, averageValue: "1000"}
    # The lag is near 0 whenever the pods keep up, however narrowly. This keeps the pods that are needed.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
  # Each change moves tasks, and their restore adds lag of its own. So change slowly.
  behavior:
    scaleUp:
      stabilizationWindowSeconds: 180
      policies: [{type: Pods, value: 2, periodSeconds: 300}]
    scaleDown:
      stabilizationWindowSeconds: 900
      policies: [{type: Pods, value: 1, periodSeconds: 600}]
