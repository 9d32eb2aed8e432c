"""An item-level warehouse: pickers, conveyors, finite chutes and packers."""

from sim_harness.plant.floor import Conditions, Plant, PlantCounts
from sim_harness.plant.order_book import Deadline, DeadlineRecord, Service

__all__ = ["Conditions", "Deadline", "DeadlineRecord", "Plant", "PlantCounts", "Service"]
