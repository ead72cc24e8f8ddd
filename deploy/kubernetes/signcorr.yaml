# deploy/signcorr.yaml explains these settings, and more.
kafka:
  brokers: [kafka-bootstrap.kafka:9093]
  tls:
    ca_file: /etc/signcorr/secrets/ca.pem
  sasl:
    mechanism: scram-sha-512
    username: signcorr
    password_file: /etc/signcorr/secrets/password
input:
  topics: [readings]
limits:
  # This is for each partition, and one pod may come to own them all: keep it
  # below the pod's memory limit divided by twice the number of partitions.
  memory: 64MiB
log:
  format: json
