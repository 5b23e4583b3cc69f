"""A track. Each row starts at its position and holds until the next."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from config.section import NonNegative, Number, Section

LONGEST_M = 3_000_000
Position = Annotated[Number, Field(ge=-LONGEST_M, le=LONGEST_M)]
SpeedKmh = Annotated[Number, Field(ge=1, le=600)]
Permil = Annotated[Number, Field(ge=-500, le=500)]


def check_ascending(name: str, values: Sequence[float], unit: str = "m") -> None:
    for number, (before, value) in enumerate(pairwise(values), 2):
        if value <= before:
            raise ValueError(
                f"{name}: row {number} at {value:g} {unit} is not after the one before it, "
                f"at {before:g} {unit}"
            )


class Track(Section):
    """Before its first row a track is level and straight, with the first speed limit."""

    file: Path | None = None
    name: str = "track"
    stops_m: Annotated[tuple[Position, ...], Field(min_length=2)]
    speed_limits_kmh: tuple[tuple[Position, SpeedKmh], ...] = ()
    gradients_permil: tuple[tuple[Position, Permil], ...] = ()
    curve_radii_m: tuple[tuple[Position, NonNegative], ...] = ()  # 0 is straight
    tunnels_m: tuple[tuple[Position, Position], ...] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_ascending("stops_m", self.stops_m)
        for name in ("speed_limits_kmh", "gradients_permil", "curve_radii_m"):
            check_ascending(name, [position for position, _ in getattr(self, name)])
        for (start_m, end_m), (next_m, _) in pairwise([*self.tunnels_m, (LONGEST_M, 0)]):
            if not start_m < end_m <= next_m:
                raise ValueError(f"tunnels_m: the one from {start_m:g} m ends too early or late")
        if min(b - a for a, b in pairwise(self.stops_m)) < 5:
            raise ValueError("stops_m: two stops are less than 5 m apart; are they in km?")
        if any(0 < radius_m < 10 for _, radius_m in self.curve_radii_m):
            raise ValueError("curve_radii_m: a radius is below 10 m; 0 means straight")
        return self
