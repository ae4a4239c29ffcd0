# The shape of the secret. Make the real one outside version control, as docs/deploy.md shows.
apiVersion: v1
kind: Secret
metadata:
  name: ballast-kafka
stringData:
  KAFKA_USERNAME: ballast
  KAFKA_PASSWORD: replace-me
