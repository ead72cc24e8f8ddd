limits: {record_bytes: 60, nesting: 2, variables: 2}
