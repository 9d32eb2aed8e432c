"""What the daemon serves over HTTP: the flow manager's page, metrics and health."""
