global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard select this job's name.
  - job_name: streamer
    static_configs:
      - targets: [streamer:8000]
