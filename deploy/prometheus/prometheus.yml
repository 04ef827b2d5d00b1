# An example. The rules and the dashboard expect these two job names.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - sluice.rules.yml

scrape_configs:
  - job_name: sluiced
    static_configs:
      - targets: ["127.0.0.1:9480"]
  - job_name: sluice-alg
    static_configs:
      - targets: ["127.0.0.1:9481"]
