# The daemon of deploy/docker/compose.yaml.
- targets: ["waveless:9470"]
