# prices.yaml
input:
  topics: [trades]
  name: symbol
  value: price
  align: 1s
  fill: 5s
  transform: log-return
  merge: true
window:
  size: 60
  step: 30
  lateness: 2s
