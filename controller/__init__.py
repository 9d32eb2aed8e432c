"""The daemon: a pure core that decides, inside thin shells for MQTT, HTTP, files and the clock."""

__all__: list[str] = []
