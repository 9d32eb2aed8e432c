"""What the site file says that the line will do next, in plain Python for the daemon's sake."""

from policies.line.stocks import Stocks
from policies.prediction.flows import Flows, flows_between, running_share
from policies.prediction.forecast import ForecastPoint, forecast_busy_chutes
from policies.prediction.means import Means, MeansByLoad, Surroundings
from policies.prediction.one_step import (
    Estimate,
    Prediction,
    chain_stay,
    predict_chain,
    predict_continuous,
)
from policies.prediction.shadow import MEMORYLESS, TYPICAL, Shadow, Shape

__all__ = [
    "MEMORYLESS",
    "TYPICAL",
    "Estimate",
    "Flows",
    "ForecastPoint",
    "Means",
    "MeansByLoad",
    "Prediction",
    "Shadow",
    "Shape",
    "Stocks",
    "Surroundings",
    "chain_stay",
    "flows_between",
    "forecast_busy_chutes",
    "predict_chain",
    "predict_continuous",
    "running_share",
]
