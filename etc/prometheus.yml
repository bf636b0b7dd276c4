# Scrapes thermald-rl on this board. For a fleet, set 'listen' on each board and list it below.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard rely on this name.
  - job_name: thermald-rl
    static_configs:
      - targets: ["127.0.0.1:9758"]
