input:
  missing: [7999, -7999]
