kafka:
  brokers: [kafka:19092]
input:
  topics: [pumps]
http:
  hosts: [signcorr] # the name by which Prometheus scrapes
metrics:
  correlations: true
