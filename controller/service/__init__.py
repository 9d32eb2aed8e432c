"""The running daemon: its loop, clock, place on the broker, reloads, logs and ties to systemd."""
