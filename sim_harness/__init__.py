"""The simulated plant, its MQTT face, experiments and reports. All of it is internal."""

__all__: list[str] = []
