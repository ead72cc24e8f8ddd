input: {key: devise}
