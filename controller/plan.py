"""A policy's answer: what should happen in each slot from now on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from controller.units import Floats


class PlanningError(Exception):
    """The solver gave no usable plan."""


@dataclass(frozen=True, slots=True, eq=False)
class Dispatch:
    """Means over each slot. `stored_kwh` is at the slot's end."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats
    load_kw: Floats  # trains, and vehicles that are still to come
    pv_kw: Floats
    regen_kw: Floats
    battery_kw: Floats
    stored_kwh: Floats
    ev_kw: Floats
    grid_kw: Floats
    stored_value_per_kwh: Floats  # what one more kWh in the battery would save


@dataclass(frozen=True, slots=True)
class WindowDefence:
    """How to keep the demand window that ends at `end_s` at or below `cap_kw`.

    The tuples say how much of the window's energy to keep for its rest, at each minute's start
    and at its end. With less than that left: do not charge; discharge; give up braking energy
    and charging that can wait.
    """

    cap_kw: float
    end_s: float = 0.0
    to_charge_kwh: tuple[float, ...] = ()
    to_rest_kwh: tuple[float, ...] = ()
    to_spare_kwh: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """Slot `k` lasts from `edges_s[k]` to `edges_s[k + 1]`. Without `dispatch` the battery idles.

    `charging_kw` is by session. `charger_cap_kw` binds all charging that no promise needs.
    With `charging_as_planned`, the guard cuts and rounds charging but adds none for a promise.
    """

    edges_s: Floats
    charging_kw: Mapping[str, Floats]
    dispatch: Dispatch | None = None
    charger_cap_kw: float = math.inf
    charging_as_planned: bool = False
    defence: WindowDefence | None = None
    notes: tuple[str, ...] = ()

    @property
    def time_s(self) -> float:
        return self.edges_s.item(0)

    def from_time(self, time_s: float) -> "Plan":
        """What is left of it at a time within its slots."""
        rest = slice(int(self.edges_s.searchsorted(time_s, side="right")) - 1, None)
        dispatch = self.dispatch and Dispatch(
            *(getattr(self.dispatch, each.name)[rest] for each in fields(Dispatch))
        )
        charging_kw = {session: power_kw[rest] for session, power_kw in self.charging_kw.items()}
        edges_s = np.maximum(self.edges_s[rest], time_s)
        return replace(self, edges_s=edges_s, charging_kw=charging_kw, dispatch=dispatch)
