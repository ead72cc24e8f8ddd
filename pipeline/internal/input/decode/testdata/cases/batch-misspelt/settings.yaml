input:
  batch: reading
