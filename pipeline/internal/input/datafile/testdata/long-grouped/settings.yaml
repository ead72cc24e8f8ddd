input:
  name: symbol
  value: price
