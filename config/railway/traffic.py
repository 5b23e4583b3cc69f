"""When trains leave each end of a line."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, InstanceOf, model_validator

from config.section import WEEKDAYS, NonNegative, Number, Section, Weekday
from config.timetable import EVERY_DAY, Calendar, ServiceTime

HeadwayMin = Annotated[Number, Field(ge=0.5)]


@dataclass(frozen=True)
class Departure:
    time_s: int  # of the service day
    reverse: bool
    calendar: Calendar = EVERY_DAY


class Period(Section):
    """With GTFS, periods give only the load."""

    start: ServiceTime
    end: ServiceTime
    headway_min: HeadwayMin | None = None
    load_share: NonNegative | None = None
    days: tuple[Weekday, ...] = WEEKDAYS

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start; one in the morning is '25:00'")
        return self


class Traffic(Section):
    """Reading the line file fills `departures` from `gtfs`."""

    periods: tuple[Period, ...] = ()
    directions: Literal["both", "forward", "reverse"] = "both"
    reverse_offset_s: NonNegative = 0.0
    gtfs: Path | None = None
    ends: tuple[str, str] | None = None
    routes: tuple[str, ...] = ()
    departure_delay_s: Annotated[NonNegative, Field(le=3600)] = 0.0
    dwell_delay_s: Annotated[NonNegative, Field(le=600)] = 0.0
    section_km: tuple[Number, Number] | None = None
    departures: tuple[InstanceOf[Departure], ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.gtfs) != bool(self.ends):
            raise ValueError("gtfs and ends go together: the feed, and the track's two end stops")
        if self.gtfs and any(period.headway_min for period in self.periods):
            raise ValueError("give gtfs or headway_min, not both")
        if not (self.gtfs or self.departures) and not all(p.headway_min for p in self.periods):
            raise ValueError("without gtfs, each period needs headway_min")
        for (m, one), (n, other) in combinations(enumerate(self.periods, 1), 2):
            if one.start < other.end and other.start < one.end and set(one.days) & set(other.days):
                raise ValueError(f"periods #{m} and #{n} overlap")
        return self
