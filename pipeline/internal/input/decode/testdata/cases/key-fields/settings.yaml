input: {key: [site, unit, "kafka:topic"]}
