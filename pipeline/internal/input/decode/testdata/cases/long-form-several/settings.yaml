input: {name: [venue, "kafka:key"], value: [bid, ask], exclude: ["*.TEST.*"]}
