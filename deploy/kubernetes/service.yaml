# For Prometheus to find the pods. It is headless, as each pod has its own metrics and series.
apiVersion: v1
kind: Service
metadata:
  name: ballast
  labels: {app.kubernetes.io/name: ballast}
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "9464"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ballast}
  ports:
    - {name: http, port: 9464, targetPort: http}
