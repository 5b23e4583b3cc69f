"""The railway: train runs, traffic, and the load flow of a DC line."""

from twin.railway.dc_line import LoadFlow, NoSolutionError, load_flow
from twin.railway.run import TrainRun, run_train
from twin.railway.traffic import Movements, day_movements, section_power

__all__ = [
    "LoadFlow",
    "Movements",
    "NoSolutionError",
    "TrainRun",
    "day_movements",
    "load_flow",
    "run_train",
    "section_power",
]
