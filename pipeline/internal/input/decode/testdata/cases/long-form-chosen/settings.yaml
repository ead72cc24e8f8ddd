input: {name: "kafka:key", value: value, fields: [flow, pressur]}
