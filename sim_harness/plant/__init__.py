"""An item-level warehouse: pickers, conveyors, finite chutes and packers."""

from sim_harness.plant.plant import Conditions, Counts, Plant

__all__ = ["Conditions", "Counts", "Plant"]
