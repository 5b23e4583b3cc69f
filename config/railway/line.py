"""A line file as a whole."""

from typing import Self

from pydantic import model_validator

from config.railway.supply import Supply
from config.railway.track import Track
from config.railway.traffic import Traffic
from config.railway.train import Driving, Train
from config.section import Section

BEYOND_THE_ENDS_KM = 20


class Line(Section):
    track: Track
    train: Train
    driving: Driving = Driving()
    traffic: Traffic = Traffic()
    supply: Supply | None = None

    @model_validator(mode="after")
    def _supply_is_at_the_track(self) -> Self:
        first_km, last_km = self.span_km
        for km in self.supply.places_km if self.supply else ():
            if not first_km - BEYOND_THE_ENDS_KM <= km <= last_km + BEYOND_THE_ENDS_KM:
                raise ValueError(
                    f"supply: km {km:g} is far from the track, "
                    f"which runs from km {first_km:g} to {last_km:g}"
                )
        return self

    @property
    def span_km(self) -> tuple[float, float]:
        return self.track.stops_m[0] / 1000, self.track.stops_m[-1] / 1000
