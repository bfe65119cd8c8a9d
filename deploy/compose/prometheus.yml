global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - slotprice-alerts.yml

scrape_configs:
  - job_name: slotprice
    static_configs:
      - targets: ["slotprice:9464"]
