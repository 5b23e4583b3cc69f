"""Models of the station file."""

from config.errors import InputError
from config.station import Station, example_station_text

__all__ = ["InputError", "Station", "example_station_text"]
