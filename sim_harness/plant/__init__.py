"""An item-level warehouse: pickers, conveyors, finite chutes and packers."""

from sim_harness.plant.floor import Conditions, Plant, PlantCounts

__all__ = ["Conditions", "Plant", "PlantCounts"]
