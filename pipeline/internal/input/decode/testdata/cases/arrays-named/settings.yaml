input: {columns: [ts, flow, pressure], batch: data}
