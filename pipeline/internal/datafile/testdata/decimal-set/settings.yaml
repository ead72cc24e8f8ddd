file:
  decimal: comma
