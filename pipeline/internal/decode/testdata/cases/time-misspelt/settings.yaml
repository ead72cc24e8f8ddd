input: {time: when}
