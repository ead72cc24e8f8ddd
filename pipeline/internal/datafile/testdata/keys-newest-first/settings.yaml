input:
  key: pump
