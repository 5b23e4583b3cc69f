"""Models of a line file: track, train, traffic and the DC supply."""

from config.railway.line import Line
from config.railway.supply import Store, Supply
from config.railway.track import Track
from config.railway.traffic import Traffic
from config.railway.train import Driving, Train

__all__ = ["Driving", "Line", "Store", "Supply", "Track", "Traffic", "Train"]
