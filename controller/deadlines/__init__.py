"""When each deadline's last order will be packed, and what would change that.

Like the core, it uses no network, file or clock. Nothing here has a say in any decision.
"""

from controller.deadlines.forecaster import Forecaster
from controller.deadlines.ledger import Sighting
from controller.deadlines.result import Deadline, DeadlineForecast, Finish, Staff, Standing

__all__ = ["Deadline", "DeadlineForecast", "Finish", "Forecaster", "Sighting", "Staff", "Standing"]
