apiVersion: apps/v1
kind: Deployment
metadata:
  name: ballast
  labels: {app.kubernetes.io/name: ballast}
spec:
  # The autoscaler sets the replicas. The state is in Kafka, so pods need no volume or stable name.
  selector:
    matchLabels: {app.kubernetes.io/name: ballast}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ballast}
    spec:
      automountServiceAccountToken: false
      # Else a Service named kafka or ballast would set variables that begin like ours.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: ballast}
      containers:
        - name: ballast
          image: ballast
          args: [run, -c, /etc/ballast/ballast.yaml, --log-format, json]
          env:
            - {name: KAFKA_BROKERS, value: "kafka:9093"}
          envFrom:
            - secretRef: {name: ballast-kafka}
          ports:
            - {name: http, containerPort: 9464}
          # It answers during a restore and an outage of Kafka, so no startup probe is needed.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # Go runs as many threads as the limit has cores, and Ballast keeps within the limit on memory.
          resources:
            requests: {cpu: "1", memory: 3Gi}
            limits: {cpu: "2", memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/ballast, readOnly: true}
      volumes:
        - name: config
          configMap: {name: ballast}
