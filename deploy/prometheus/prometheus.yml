# A whole config for a Prometheus on the daemon's machine. If you have one already, take the
# rule file and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - slotprice-alerts.yml

scrape_configs:
  # One job for each ledger, listing all of its replicas. The alerts expect its name to start
  # with "slotprice", as in slotprice-staging.
  - job_name: slotprice
    static_configs:
      - targets: ["127.0.0.1:9464"]
  # With `slotprice runner`:
  # - job_name: slotprice-runner
  #   static_configs:
  #     - targets: ["127.0.0.1:9465"]
