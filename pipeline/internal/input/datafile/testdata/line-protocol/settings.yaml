input:
  align: 10s
