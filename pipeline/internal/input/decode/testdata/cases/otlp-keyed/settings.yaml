input:
  key: zone
  tags: state
  exclude: "wait.*"
