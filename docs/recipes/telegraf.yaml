# telegraf.yaml
input:
  topics: [telegraf]
  fields: [cpu.usage_user.cpu-total, mem.used_percent, net.bytes_recv]
  align: 10s
  transform: ["net.*=diff"]
window:
  size: 10m
  step: 5m
  lateness: 20s
