input:
  columns: [day, flow, head]
