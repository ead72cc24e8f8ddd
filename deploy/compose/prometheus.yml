global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules/*.rules.yml

scrape_configs:
  - job_name: signcorr
    static_configs:
      - targets: ["signcorr:8080"]
