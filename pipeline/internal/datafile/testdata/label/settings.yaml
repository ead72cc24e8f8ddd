input:
  fields: [a, b]
