"""A battery for fast chargers that also get braking power: the LP (1)-(12) of paper C.

The converter's rating is given, since it clips braking power before that is averaged.
"""

from dataclasses import dataclass

import numpy as np

from config.studies import ConverterStudy
from controller.optimise.program import Program, Solution
from controller.units import HOUR_S, Bools, Floats, Ints

SLOT_S = 300
SLOT_H = SLOT_S / HOUR_S
BURST_SHARES = (0, 0.05, 0.15, 0.3, 0.5, 0.75, 1)  # of a slot's highest burst above the load
DEVEX = 1  # the pricing with which HiGHS is quickest here


@dataclass(frozen=True, eq=False)
class TypicalDay:
    """`braking_kw` is [slot, sample], as it is on offer before the converter."""

    name: str
    per_year: float
    load_kw: Floats
    price_per_kwh: Floats
    braking_kw: Floats


class ConverterSizing:
    """Powers are on the chargers' bus, but for the grid's, which is at its meter."""

    def __init__(
        self, study: ConverterStudy, days: list[TypicalDay], rating_kw: float, cost_per_kwh: float
    ) -> None:
        self._study, self._rating_kw, self.program = study, rating_kw, Program()
        battery, self._annuity = study.battery, study.finance.annuity_factor
        per_kwh = cost_per_kwh + self._annuity * battery.upkeep_per_kwh_year  # (3), (5)
        per_kw = battery.cost_per_kw + self._annuity * battery.upkeep_per_kw_year
        self.energy = self.program.variables("energy", 1, cost=per_kwh)
        self.power = self.program.variables("power", 1, cost=per_kw)
        self.days = [self._add_day(day) for day in days]

    def solve(self, *, with_battery: bool = True) -> Solution:
        zero = None if with_battery else np.r_[self.energy, self.power]
        return self.program.solve(zero, presolve="on", simplex_dual_edge_weight_strategy=DEVEX)

    def _add_day(self, day: TypicalDay) -> dict[str, Ints]:
        study, program, size = self._study, self.program, day.load_kw.size
        worth = self._annuity * day.per_year * day.price_per_kwh
        on_bus_kw = (
            day.braking_kw.clip(max=self._rating_kw) * study.converter.efficiency
        )  # (8), (9)
        blocks = {
            "grid_kw": program.variables("grid", size, 0.0, study.grid.limit_kw, worth * SLOT_H),
            "braking_kw": program.variables("braking", size, upper=on_bus_kw.mean(axis=1)),
            "charge_kw": program.variables("charge", size),
            "discharge_kw": program.variables("discharge", size),
        }
        balance = program.rows("balance", size, day.load_kw, day.load_kw)  # (6)
        for block, factor in zip(blocks.values(), (study.grid.efficiency, 1, -1, 1), strict=True):
            program.add_terms(balance, block, factor)
        rated = program.rows("battery power", size, upper=0.0)  # (12)
        program.add_terms(rated, blocks["charge_kw"])
        program.add_terms(rated, blocks["discharge_kw"])
        program.add_terms(rated, self.power.repeat(size), -1.0)
        if study.converter.limit_bursts:
            self._limit_bursts(blocks, day.load_kw, on_bus_kw)
        return blocks | {"usable_kwh": self._add_energy(blocks, worth[-1])}

    def _add_energy(self, blocks: dict[str, Ints], last_worth: float) -> Ints:
        """(10) and (11), counted from the lowest state of charge."""
        battery, program, size = self._study.battery, self.program, blocks["charge_kw"].size
        efficiency, start_share = battery.one_way_efficiency, battery.initial_soc - battery.min_soc
        kept = (1 - battery.self_discharge_per_day) ** (1 / size)
        usable, energy = program.variables("usable", size), self.energy.repeat(size)
        rows = program.rows("stored energy", size, 0.0, 0.0)
        program.add_terms(rows, usable)
        program.add_terms(rows[1:], usable[:-1], -kept)
        program.add_terms(rows[:1], self.energy, -kept * start_share)
        program.add_terms(rows, energy, (1 - kept) * battery.min_soc)
        program.add_terms(rows, blocks["charge_kw"], -efficiency * SLOT_H)
        program.add_terms(rows, blocks["discharge_kw"], SLOT_H / efficiency)
        full = program.rows("capacity", size, upper=0.0)
        program.add_terms(full, usable)
        program.add_terms(full, energy, battery.min_soc - battery.max_soc)
        # (5), with its sign put right: what the day uses up is bought back at its last price.
        refill = last_worth / (efficiency * self._study.grid.efficiency)
        used_up = program.rows("used up", 1, lower=0.0)
        program.add_terms(used_up, program.variables("refill", 1, cost=refill))
        program.add_terms(used_up, usable[-1:])
        program.add_terms(used_up, self.energy, -start_share)
        return usable

    def _limit_bursts(self, blocks: dict[str, Ints], load_kw: Floats, on_bus_kw: Floats) -> None:
        """In each second the bus takes only the load and the battery's power.

        The mean of what fits is concave in that power, so chords of it are linear limits.
        """
        program, slots = self.program, np.flatnonzero(on_bus_kw.max(axis=1) > load_kw + 1e-6)
        if not slots.size:
            return
        levels_kw = np.outer(BURST_SHARES, on_bus_kw[slots].max(axis=1) - load_kw[slots])
        fits_kw = np.array(
            [
                on_bus_kw[slots].clip(max=(load_kw[slots] + kw)[:, None]).mean(axis=1)
                for kw in levels_kw
            ]
        )
        slopes = np.diff(fits_kw, axis=0) / np.diff(levels_kw, axis=0)
        for level_kw, fit_kw, slope in zip(levels_kw, fits_kw, slopes, strict=False):
            rows = program.rows("burst", slots.size, upper=fit_kw - slope * level_kw)
            program.add_terms(rows, blocks["braking_kw"][slots])
            program.add_terms(rows, self.power.repeat(slots.size), -slope)
        self._store_bursts(blocks, slots, on_bus_kw[slots] > load_kw[slots, None], fits_kw[0])

    def _store_bursts(
        self, blocks: dict[str, Ints], slots: Ints, is_above: Bools, direct_kw: Floats
    ) -> None:
        """What the load cannot take at once passes through the battery."""
        program, battery = self.program, self._study.battery
        through_battery = program.rows("beyond the load", slots.size, upper=direct_kw)
        program.add_terms(through_battery, blocks["braking_kw"][slots])
        program.add_terms(through_battery, blocks["charge_kw"][slots], -1.0)
        # The slots do not see the energy that comes and goes within them, so one burst must fit.
        bursts = (np.diff(is_above.astype(int), prepend=0) > 0).sum(axis=1)
        kwh_per_kw = battery.one_way_efficiency * SLOT_H / bursts
        held = program.rows("one burst", slots.size, upper=kwh_per_kw * direct_kw)
        program.add_terms(held, blocks["braking_kw"][slots], kwh_per_kw)
        program.add_terms(held, self.energy.repeat(slots.size), battery.min_soc - battery.max_soc)
