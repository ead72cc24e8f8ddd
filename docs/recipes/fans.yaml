# fans.yaml
input:
  topics: [fans]
  key: fan
alerts:
  drivers: [speed, air]
  direction: [flow=low]
