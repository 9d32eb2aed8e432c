"""The demo: the daemon steering the simulated plant of the reference site, over MQTT."""

from sim_harness.demo.preparation import prepare
from sim_harness.demo.session import Demo

__all__ = ["Demo", "prepare"]
