"""The plant behind a control system: its scenarios, its face on MQTT, and the verdict on a run."""
