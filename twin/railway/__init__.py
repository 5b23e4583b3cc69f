"""The railway: train runs, traffic, and the load flow of a DC line."""

from twin.railway.load_flow import LoadFlow, load_flow
from twin.railway.run import TrainRun, run_train
from twin.railway.traffic import Movements, day_movements, section_power

__all__ = [
    "LoadFlow",
    "Movements",
    "TrainRun",
    "day_movements",
    "load_flow",
    "run_train",
    "section_power",
]
