"""A train, and how it is driven."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from config.railway.track import SpeedKmh, check_ascending
from config.section import Efficiency, NonNegative, Number, Positive, Section, Share

ForceCurve = tuple[tuple[NonNegative, NonNegative], ...]  # km/h and kN
Davis = tuple[NonNegative, NonNegative, NonNegative]  # kN, kN per km/h, kN per (km/h)^2
Acceleration = Annotated[Number, Field(ge=0.01, le=5)]


class Train(Section):
    """Forces and powers are at the wheel. Of a force, a power and a curve, the lowest holds."""

    file: Path | None = None
    name: str = "train"
    mass_t: Annotated[Positive, Field(le=100_000)]
    load_t: NonNegative = 0.0
    length_m: NonNegative = 0.0
    rotating_mass_factor: Annotated[Number, Field(ge=1, le=2)] = 1.06
    max_kmh: SpeedKmh
    max_acceleration_m_s2: Acceleration = 5.0
    deceleration_m_s2: Acceleration
    traction_kn: Positive | None = None
    traction_kw: Positive | None = None
    traction_curve: ForceCurve = ()
    regenerates: bool = True
    regen_kn: Positive | None = None
    regen_kw: Positive | None = None
    regen_curve: ForceCurve = ()
    regen_above_kmh: NonNegative = 0.0
    friction_brake_kn: NonNegative | None = None
    davis_kn: Davis
    load_davis_kn: Davis = (0.0, 0.0, 0.0)
    tunnel_air_factor: Annotated[Number, Field(ge=1)] = 2.0
    curve_permil_m: NonNegative = 600.0
    traction_efficiency: Efficiency = 0.85
    regen_efficiency: Efficiency = 0.85
    auxiliary_kw: NonNegative = 0.0
    max_current_a: Positive | None = None

    @model_validator(mode="after")
    def _can_pull(self) -> Self:
        if self.traction_kn is None and not self.traction_curve:
            raise ValueError("give traction_kn or a traction_curve")
        for name in ("traction_curve", "regen_curve"):
            check_ascending(name, [speed for speed, _ in getattr(self, name)], "km/h")
        return self


class Driving(Section):
    """The defaults are the shortest running time."""

    dwell_s: Annotated[NonNegative, Field(le=7200)] = 30.0
    cruise_share: Annotated[Share, Field(ge=0.1)] = 1.0
    coast_share: Annotated[Share, Field(le=0.8)] = 0.0
    load_share: NonNegative = 1.0
