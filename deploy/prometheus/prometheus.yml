global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert FloeDown looks for this job name.
  - job_name: floe
    static_configs:
      - targets: ["floe:7401"]
