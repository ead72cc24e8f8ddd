input: {format: influx}
