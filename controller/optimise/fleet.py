"""Vehicles in a linear program."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.optimise.program import Program, Solution
from controller.promise import Promise
from controller.units import HOUR_S, Bools, Floats, Ints

NOTHING_KWH = 1e-6


@dataclass(frozen=True, eq=False)
class Fleet:
    """Vehicles by row and slots by column."""

    sessions: Sequence[str]
    max_kw: Floats
    missing_kwh: Floats
    present_h: Floats  # the time for which it can charge in the slot
    floor_kwh: Floats  # what it has to have gained by the slot's end

    def reach_kwh(self, efficiency: float) -> Floats:
        """The most that each vehicle can gain in each slot."""
        return self.present_h * (self.max_kw * efficiency)[:, None]


def present_h(first_s: Floats, last_s: Floats, edges_s: Floats) -> Floats:
    """How long each stay overlaps each slot."""
    within_s = np.minimum(np.maximum(edges_s, first_s[:, None]), last_s[:, None])
    hours: Floats = (within_s[:, 1:] - within_s[:, :-1]) / HOUR_S
    return hours


def owed_kwh(promises: Sequence[Promise], times_s: Floats) -> Floats:
    """`Promise.owed_kwh` for each promise (rows) at each time (columns)."""
    start_s, kwh_per_s, target_kwh = np.array(promises).reshape(-1, 3).T[:, :, None]
    owed: Floats = np.minimum(np.maximum((times_s - start_s) * kwh_per_s, 0.0), target_kwh)
    return owed


class FleetBlock:
    """A variable for each vehicle's power while it is present in a slot, and its floors.

    Floors are soft: each kWh by which a vehicle misses them costs `shortfall_cost_per_kwh`.
    """

    def __init__(
        self, program: Program, fleet: Fleet, efficiency: float, shortfall_cost_per_kwh: float
    ) -> None:
        self.fleet = fleet
        present = fleet.present_h > 0
        self.vehicle, self.slot = np.nonzero(present)
        self.hours = fleet.present_h[present]
        self.power = program.variables("charging", self.slot.size, 0.0, fleet.max_kw[self.vehicle])
        self.most_kw: Floats = fleet.max_kw @ present  # the fleet's highest power, by slot
        count = len(fleet.sessions)
        self.shortfall = program.variables("shortfall", count, cost=shortfall_cost_per_kwh)
        if self.slot.size:
            self._add_floors(program, present, efficiency)

    def add_total(self, program: Program, row_of_slot: Ints, factors: Floats | float = 1.0) -> None:
        """Add the fleet's power to a row per slot; -1 leaves a slot out."""
        rows = row_of_slot[self.slot]
        wanted = rows >= 0
        weights = factors[wanted] if isinstance(factors, np.ndarray) else factors
        program.add_terms(rows[wanted], self.power[wanted], weights)

    def power_kw(self, solution: Solution) -> Floats:
        power_kw = np.zeros(self.fleet.present_h.shape)
        power_kw[self.vehicle, self.slot] = np.maximum(solution[self.power], 0.0)
        return power_kw

    def _add_floors(self, program: Program, present: Bools, efficiency: float) -> None:
        fleet = self.fleet
        is_last = np.append(self.vehicle[1:] != self.vehicle[:-1], True)
        checked = (_binding_floors(fleet, efficiency)[present] | is_last).nonzero()[0]
        vehicle = self.vehicle[checked]
        missing_kwh = fleet.missing_kwh[vehicle]
        floor_kwh = np.minimum(fleet.floor_kwh[present][checked], missing_kwh)
        ceiling_kwh = np.where(is_last[checked], missing_kwh, np.inf)
        rows = program.rows("vehicle energy", checked.size, floor_kwh, ceiling_kwh)
        program.add_terms(rows, self.shortfall[vehicle])

        # Each row sums its vehicle's variables from the first up to the checked one.
        first = np.searchsorted(self.vehicle, vehicle)
        lengths = checked - first + 1
        summed = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths - first, lengths)
        program.add_terms(rows.repeat(lengths), self.power[summed], efficiency * self.hours[summed])


def _binding_floors(fleet: Fleet, efficiency: float) -> Bools:
    """Floors that neither the one before nor the one after implies. Most need no row."""
    rise_kwh = fleet.floor_kwh.copy()
    rise_kwh[:, 1:] -= fleet.floor_kwh[:, :-1]
    rises = rise_kwh > NOTHING_KWH
    at_full_power = rises & (rise_kwh >= fleet.reach_kwh(efficiency) - NOTHING_KWH)
    rises[:, :-1] &= ~at_full_power[:, 1:]
    return rises
