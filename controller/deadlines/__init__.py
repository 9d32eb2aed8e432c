"""When each deadline's last order will be packed, and what would change that."""

from controller.deadlines.result import Deadline, DeadlineForecast, Finish, Staff, Standing

__all__ = ["Deadline", "DeadlineForecast", "Finish", "Staff", "Standing"]
