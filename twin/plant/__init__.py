"""The station's equipment. It applies its own physics to whatever it is told."""

from twin.plant.station import Flows, Plant

__all__ = ["Flows", "Plant"]
