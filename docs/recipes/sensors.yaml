# sensors.yaml
input:
  topics: [sensors]
  key: device
  missing: [-999]
window:
  size: 1m
  step: 30s
  lateness: 5s
