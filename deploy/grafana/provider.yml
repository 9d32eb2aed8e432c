apiVersion: 1
providers:
  - {name: waveless, type: file, options: {path: /etc/grafana/dashboards}}
