global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: waveless  # the alert rules expect this name
    file_sd_configs:
      # A file for each sorter, from `deploy/add-sorter metrics`. A new one needs no reload.
      - files: [waveless/*.yml]
