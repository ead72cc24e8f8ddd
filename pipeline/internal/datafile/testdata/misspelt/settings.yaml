input:
  fields: [flow, presure]
