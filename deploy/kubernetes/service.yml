apiVersion: v1
kind: Service
metadata:
  name: signcorr
  labels:
    app.kubernetes.io/name: signcorr
spec:
  # Each pod shows only its own streams, so there is nothing to balance. The
  # Service is for finding the pods, and one that is not ready most needs scraping.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: signcorr
  ports:
    - {name: http, port: 8080, targetPort: http}
