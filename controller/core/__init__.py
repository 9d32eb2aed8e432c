"""The daemon's pure core: (site, tables, memory, inputs) to (decision, new memory).

It has no clock, network or files, so live control, replay and simulation all run the same code.
Inputs, memory and decisions are frozen, and `Controller` carries the memory from one to the next.
"""

from controller.core.controller import Controller, Setpoint
from controller.core.decider import Decider
from controller.core.decision import Decision, Limit, Mode, StaffingChange
from controller.core.inputs import Counts, Inputs, Override, Pause, PlanStep, Report, Staffing
from controller.core.memory import Memory

__all__ = [
    "Controller",
    "Counts",
    "Decider",
    "Decision",
    "Inputs",
    "Limit",
    "Memory",
    "Mode",
    "Override",
    "Pause",
    "PlanStep",
    "Report",
    "Setpoint",
    "Staffing",
    "StaffingChange",
]
