# A whole config for a Prometheus on the robot. The alerts and the dashboard expect this job name.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: shieldd
    static_configs:
      - targets: ["127.0.0.1:9757"]
