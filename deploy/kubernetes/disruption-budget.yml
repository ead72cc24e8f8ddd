apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: signcorr
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow # a Kafka outage must not block a drain
  selector:
    matchLabels:
      app.kubernetes.io/name: signcorr
