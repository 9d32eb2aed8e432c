"""Noticing a wrong model while the line runs: drift alarms, the curve correction, a forecast."""

from controller.monitor.monitor import Monitor
from controller.monitor.state import STAGES, MonitorState, Observation
from policies.line.forecast import ForecastPoint

__all__ = ["STAGES", "ForecastPoint", "Monitor", "MonitorState", "Observation"]
