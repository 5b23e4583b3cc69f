"""The study file for a braking-energy converter and its battery."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from config.railway import Driving, Line, Track, Traffic, Train
from config.section import (
    Efficiency,
    NonNegative,
    Positive,
    Section,
    Share,
    SocBand,
    TimeZone,
    Weekday,
)
from config.studies.common import Finance, Heading

DayProfile = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1440)]
YEAR_WEEKS = 365 / 7


class Converter(Section):
    ratings_kw: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=100)]
    cost_per_kw: NonNegative
    efficiency: Efficiency = 0.9
    limit_bursts: bool = True


class BatteryOffer(SocBand):
    costs_per_kwh: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=20)]
    cost_per_kw: Positive
    upkeep_per_kw_year: NonNegative = 0.0
    upkeep_per_kwh_year: NonNegative = 0.0
    converter_efficiency: Efficiency = 0.9
    round_trip_efficiency: Efficiency = 0.8
    self_discharge_per_day: Annotated[Share, Field(lt=1)] = 0.0
    initial_soc: Share = 0.5

    @model_validator(mode="after")
    def _starts_in_its_band(self) -> Self:
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError("initial_soc must lie from min_soc to max_soc")
        return self

    @property
    def one_way_efficiency(self) -> float:
        """Between the bus and the stored energy."""
        return float(self.converter_efficiency * self.round_trip_efficiency**0.5)


class GridFeed(Section):
    limit_kw: Positive
    efficiency: Efficiency = 0.9


class Chargers(Section):
    weekday_kw: DayProfile
    weekend_kw: DayProfile
    weekend_days: Annotated[frozenset[Weekday], Field(min_length=1, max_length=6)] = frozenset(
        ["sat", "sun"]
    )

    @model_validator(mode="after")
    def _draw_something(self) -> Self:
        if not any(self.weekday_kw + self.weekend_kw):
            raise ValueError("weekday_kw and weekend_kw are all 0, so there is nothing to feed")
        return self


class Season(Section):
    name: str
    price_per_mwh: DayProfile
    weeks: Positive | None = None


class Braking(Section):
    recording: Path | None = None
    timezone: TimeZone = "UTC"
    seed: Annotated[int, Field(ge=0)] = 0
    feeds_trains_first: bool = False


class ConverterStudy(Section):
    study: Heading = Heading()
    converter: Converter
    battery: BatteryOffer
    grid: GridFeed
    finance: Finance
    chargers: Chargers
    seasons: Annotated[tuple[Season, ...], Field(min_length=1, max_length=12)]
    braking: Braking = Braking()
    track: Track | None = None
    train: Train | None = None
    driving: Driving = Driving()
    traffic: Traffic = Traffic()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.braking.recording or (self.track and self.train)):
            raise ValueError("give braking.recording, or [track], [train] and [traffic]")
        if not 0 < sum(self.season_weeks) <= 53 or min(self.season_weeks) <= 0:
            raise ValueError("seasons: their weeks add up to more than a year")
        return self

    @property
    def season_weeks(self) -> list[float]:
        """Seasons without `weeks` share the rest of the year."""
        given = [season.weeks for season in self.seasons if season.weeks]
        each = (YEAR_WEEKS - sum(given)) / max(len(self.seasons) - len(given), 1)
        return [season.weeks or each for season in self.seasons]

    @property
    def line(self) -> Line:
        assert self.track and self.train
        return Line(track=self.track, train=self.train, driving=self.driving, traffic=self.traffic)
