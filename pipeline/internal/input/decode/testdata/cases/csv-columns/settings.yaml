input: {columns: [unit, ts, flow], key: unit}
