"""The policies that the tables are measured against, each tuned to the same risk budget."""

from policies.rivals.tuning import Tuned, Tuner
from policies.rivals.wave_line import WaveRule, overlapping, split_sorter
from policies.rivals.waves import WaveFigures, measure_waves, tune_waves, wave_cycles

__all__ = [
    "Tuned",
    "Tuner",
    "WaveFigures",
    "WaveRule",
    "measure_waves",
    "overlapping",
    "split_sorter",
    "tune_waves",
    "wave_cycles",
]
