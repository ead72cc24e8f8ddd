input: {name: symbol, value: prize}
