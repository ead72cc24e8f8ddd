file:
  order: time
