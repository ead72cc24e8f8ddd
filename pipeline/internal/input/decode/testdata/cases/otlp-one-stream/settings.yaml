input:
  key: none
