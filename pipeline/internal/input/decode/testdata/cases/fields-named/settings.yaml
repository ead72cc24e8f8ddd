input:
  fields: [seq, running, code, "motor", "*_temp"]
  exclude: [motor.noise]
