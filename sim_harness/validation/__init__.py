"""Checking a site file against a recorded history of the line."""

from sim_harness.validation.history import History, Reading
from sim_harness.validation.page import render_report
from sim_harness.validation.sources import read_history
from sim_harness.validation.validation import Validation, validate

__all__ = ["History", "Reading", "Validation", "read_history", "render_report", "validate"]
