# A further sorter, as a project of its own beside compose.yaml, which must be up.
#   SORTER=NAME HTTP_PORT=9471 docker compose -f deploy/docker/sorter.yaml up -d
name: waveless-${SORTER:?set SORTER to the name of its folder in /etc/waveless}

services:
  # Not called waveless: on the shared network that name is the first sorter's address.
  sorter:
    container_name: waveless-${SORTER}
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    # Every further sorter shares this file, so each one's flags are in its own environment file.
    env_file: /etc/waveless/${SORTER}/environment
    entrypoint: [sh, -c]
    command: ["exec waveless run /site/site.toml --tables /site/tables $$WAVELESS_OPTIONS --http 0.0.0.0:9470"]
    volumes:
      - /etc/waveless/${SORTER}:/site:ro
      - state:/var/lib/waveless
    ports: ["127.0.0.1:${HTTP_PORT:?set HTTP_PORT to a port of its own}:9470"]
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 512m
    logging: {driver: local}

networks:
  default: {name: waveless_default, external: true}  # where Prometheus finds it

volumes:
  state:
