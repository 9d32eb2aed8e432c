# The controller with Prometheus and Grafana, for the broker that the site file names.
#   SITE_DIR=/etc/waveless/NAME GRAFANA_PASSWORD=... docker compose -f deploy/docker/compose.yaml up -d
# This is for the first sorter only: run for another, it would replace the first. See sorter.yaml.
name: waveless

services:
  waveless:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    # Remove --shadow to go live. Until then, an empty tables/ means that it only records.
    command: run /site/site.toml --tables /site/tables --http 0.0.0.0:9470 --shadow
    volumes:
      - ${SITE_DIR:?set SITE_DIR to the folder that holds site.toml and tables/}:/site:ro
      - state:/var/lib/waveless
    ports: ["127.0.0.1:9470:9470"]
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 512m
    logging: {driver: local}  # rotates, which the default driver does not

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD}
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/waveless.yml:ro
      - ../grafana/provider.yml:/etc/grafana/provisioning/dashboards/waveless.yml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/waveless.json:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes:
  state:
  prometheus:
