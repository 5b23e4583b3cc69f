"""What the controller is told, what it makes of that, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from controller.commands import Command
from controller.demand import Demand
from controller.quick import draft_of, quick_maker
from controller.units import Floats

MOST_EDGES = 30_000  # three weeks by the minute


@dataclass(frozen=True, slots=True, eq=False)
class Slots:
    """Values that each hold from a start to an end: ascending, without overlap."""

    start_s: Floats
    end_s: Floats
    value: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0), np.empty(0), np.empty(0))

    def at(self, times_s: Floats) -> Floats:
        """The value at each time, and NaN where no slot holds."""
        if not self.value.size:
            return np.full(times_s.shape, np.nan)
        index = np.searchsorted(self.start_s, times_s, side="right") - 1
        return np.where((index >= 0) & (times_s < self.end_s[index]), self.value[index], np.nan)

    def covers(self, time_s: float) -> bool:
        index = int(self.start_s.searchsorted(time_s, side="right")) - 1
        return index >= 0 and bool(time_s < self.end_s[index])

    def between(self, start_s: float, end_s: float) -> "Slots":
        keep = (self.end_s > start_s) & (self.start_s < end_s)
        return Slots(
            np.maximum(self.start_s[keep], start_s),
            np.minimum(self.end_s[keep], end_s),
            self.value[keep],
        )

    def updated(self, newer: "Slots") -> "Slots":
        """These slots, with `newer` laid over them."""
        edges_s = np.unique(np.concatenate([self.start_s, self.end_s, newer.start_s, newer.end_s]))
        if edges_s.size > MOST_EDGES:  # ever finer slots must not fill the memory
            return newer
        value = newer.at(edges_s[:-1])
        value = np.where(np.isnan(value), self.at(edges_s[:-1]), value)
        known = ~np.isnan(value)
        return Slots(edges_s[:-1][known], edges_s[1:][known], value[known])


@dataclass(frozen=True, slots=True)
class Vehicle:
    """A plugged-in vehicle. Both energies are what it gains, after charging losses."""

    session: str
    charger: str
    arrival_s: float
    declared_departure_s: float | None
    energy_kwh: float
    nominal_kw: float
    max_kw: float
    min_kw: float = 0.0
    delivered_kwh: float = 0.0
    power_kw: float = 0.0
    measured_s: float | None = None  # when power_kw was; None: at the observation's time

    @property
    def missing_kwh(self) -> float:
        return max(self.energy_kwh - self.delivered_kwh, 0.0)


@dataclass(frozen=True, slots=True)
class Observation:
    """The station at `time_s`. A measurement that is missing or too old is None.

    `hold_s` is how long the answer will stand. `silent_chargers_kw` is what chargers
    that have stopped reporting may still be drawing.
    """

    time_s: float
    hold_s: float
    train_kw: float | None = None
    ghi_w_m2: float | None = None
    battery_soc: float | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    pv_kw: float | None = None
    vehicles: tuple[Vehicle, ...] = ()
    silent_chargers_kw: float = 0.0
    prices_per_mwh: Slots | None = None
    ghi_forecast_w_m2: Slots | None = None
    battery_measured_s: float | None = None  # when battery_kw was; None: at time_s
    pv_measured_s: float | None = None
    train_measured_s: float | None = None
    grid_measured_s: float | None = None
    grid_energy_kwh: float | None = None  # the grid meter's import register
    battery_max_charge_kw: float | None = None  # what the battery says it can do now
    battery_max_discharge_kw: float | None = None
    silent_kw: Mapping[str, float] = field(default_factory=dict)  # silent_chargers_kw, by charger
    commands: tuple[Command, ...] = ()  # given since the last observation


class Lag(NamedTuple):
    """From a charger's setpoint to hearing its effect, and what it may be drawing meanwhile."""

    lag_s: float
    least_kw: float
    most_kw: float
    is_late: bool  # False: it follows at once, and only its reading is old


@dataclass(frozen=True, slots=True)
class Situation:
    """An observation with its gaps filled safely and its devices taken at their true ability.

    Where a value is unknown or in doubt, `traction_kw`, `building_kw` and `pv_kw` are the worst
    case for the import limit, and their least and most the worst for the export limit.
    """

    time_s: float
    hold_s: float
    traction_kw: float = 0.0
    least_traction_kw: float = 0.0
    braking_kw: float = 0.0
    pv_kw: float = 0.0
    most_pv_kw: float = 0.0
    stored_kwh: float = 0.0
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    doubtful_discharge_kw: float = 0.0  # the part of discharge_kw that is only asked for as a test
    stray_battery_kw: float = 0.0  # what the battery does whatever it is told
    stray_chargers_kw: float = 0.0  # the same for chargers
    vehicles: tuple[Vehicle, ...] = ()
    able_kw: Mapping[str, float] = field(default_factory=dict)  # by session, if below max_kw
    window_kwh: float = 0.0  # imported in the running demand window
    peak_kw: float = 0.0  # this demand period's, so far
    previous_peak_kw: float = 0.0
    charger_peak_kw: float = 0.0  # today's, so far
    building_kw: float = 0.0  # all other load behind the grid meter; negative is generation
    least_building_kw: float = 0.0
    battery_drift_kw: float = 0.0  # by how much it misses a setpoint that it follows
    late: Mapping[str, Lag] = field(default_factory=dict)  # by session
    rise_kw: float = 0.0  # how far the load may climb before a device can answer
    fall_kw: float = 0.0
    demand: Demand = field(default_factory=Demand)
    # By charger: what those draw that are silent, ignore their setpoint, or are being unplugged.
    reserved_kw: Mapping[str, float] = field(default_factory=dict)
    offered_charge_kw: float = math.inf  # what the battery says it can do now
    offered_discharge_kw: float = math.inf
    curtailments: tuple[Command, ...] = ()  # the limit commands that have not ended
    import_limit_kw: float = math.inf  # by those commands, until the next decision takes effect
    export_limit_kw: float = math.inf
    commanded: frozenset[str] = frozenset()  # chargers whose vehicle has its terms by command
    doubtful_charge_kw: float = 0.0
    stray_pv_kw: float = 0.0  # what PV gives whatever its limit

    @property
    def window_start_s(self) -> float:
        return self.time_s - (self.time_s - self.demand.shift_s) % self.demand.window_s

    @property
    def free_kw(self) -> float:
        """Up to where the running window leaves the billed peak as it is."""
        return self.peak_kw if self.demand.free_kw is None else self.demand.free_kw

    @property
    def knows_traction(self) -> bool:
        return self.least_traction_kw == self.traction_kw

    @property
    def knows_load(self) -> bool:
        return self.knows_traction and self.least_building_kw == self.building_kw

    @property
    def stray_kw(self) -> float:
        return self.stray_battery_kw + self.battery_drift_kw + self.stray_chargers_kw


@dataclass(frozen=True, slots=True)
class Setpoints:
    """Commands that stand until `valid_until_s`. `battery_kw` is positive when charging."""

    time_s: float
    valid_until_s: float
    battery_kw: float = 0.0
    regen_limit_kw: float = 0.0
    converter_limit_kw: float = 0.0
    pv_limit_kw: float = 0.0
    charger_limits_kw: Mapping[str, float] = field(default_factory=dict)
    excess_kw: float = 0.0  # expected import above the limit, with nothing left to do about it


# For the records that are made on every measurement.
new_vehicle, new_observation = quick_maker(Vehicle), quick_maker(Observation)
new_setpoints, SituationDraft = quick_maker(Setpoints), draft_of(Situation)
