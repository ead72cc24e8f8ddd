input: {key: none, time: none}
