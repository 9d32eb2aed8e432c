"""The demo: the daemon steering the simulated plant of the reference site, over MQTT."""

from sim_harness.demo.session import Demo
from sim_harness.demo.tables import demo_tables

__all__ = ["Demo", "demo_tables"]
