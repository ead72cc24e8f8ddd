input: {missing: [-200, -7999, ERR]}
