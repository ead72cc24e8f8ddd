input: {key: tags.dc, tags: [host], fields: [cpu.usage_user]}
