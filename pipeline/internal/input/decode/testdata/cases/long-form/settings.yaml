input: {name: symbol, value: price, missing: [0]}
