global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: waveless  # the alert rules expect this name
    static_configs:
      # One target a sorter. This is the compose service; under systemd it is 127.0.0.1:9470.
      - targets: ["waveless:9470"]
