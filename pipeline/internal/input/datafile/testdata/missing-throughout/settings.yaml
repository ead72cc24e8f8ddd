input:
  missing: [snow=999.9]
