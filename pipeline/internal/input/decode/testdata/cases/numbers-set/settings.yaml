input:
  decimal: [comma, us=point]
  fields: ["*", size]
  missing: [dir=999, "a=b"]
