input:
  fields: [flow, presure]
  exclude: [lable]
