"""The station over a horizon: bus, battery, PV and vehicles. Policies add their aims to it.

In a slot that is longer than one decision, the battery may charge for a part of it and discharge
for the rest. That is what the controller can really do there, so such slots need no binaries.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from config import Station
from controller.billing import Billing
from controller.optimise.demand import limit_windows
from controller.optimise.fleet import Fleet, FleetBlock
from controller.optimise.horizon import Horizon
from controller.optimise.program import Program, Solution, TimeLimit
from controller.optimise.site_limits import battery_limits_kw, grid_limits_kw, limit_circuits
from controller.plan import Dispatch, Plan, PlanningError
from controller.records import Situation, Vehicle
from controller.units import HOUR_S, Floats, Ints

RANK = 10  # each rank (money, promises, limits) outweighs the one below by this factor
TIE_BREAK = 1e-4  # of the typical price: decides among equal plans, and nothing else
MIXED_KW = 1e-3
TIME_LIMIT_S = 20.0  # for all the solving of one step


class Opposites(NamedTuple):
    """Two flows by slot that cannot run at once."""

    first: Ints
    first_max_kw: Floats
    second: Ints
    second_max_kw: Floats


class StationModel:
    def __init__(
        self,
        station: Station,
        now: Situation,
        horizon: Horizon,
        fleet: Fleet,
        limit: TimeLimit | None = None,
        vehicles: Iterable[Vehicle] = (),
    ) -> None:
        """`vehicles` are those of the fleet that have yet to arrive."""
        self.station, self.now, self.horizon = station, now, horizon
        self.billing = Billing(station)
        self.program = Program(limit or TimeLimit(TIME_LIMIT_S))
        self.opposites: list[Opposites] = []
        # Among equal plans, do what is uncertain to be possible early, and what fills room late.
        waited_h = (horizon.edges_s[:-1] - horizon.edges_s[0]) / HOUR_S
        self._delay = TIE_BREAK * horizon.typical_price_per_kwh * (1 + np.log1p(4 * waited_h))
        self.promise_cost_per_kwh = RANK * self._dearest_kwh()
        self.limit_cost_per_kwh = RANK * self.promise_cost_per_kwh

        self.load_kw = horizon.load_kw + now.stray_kw
        self.bus = self.program.rows("bus", horizon.size, self.load_kw, self.load_kw)
        self.charging = self._add_fleet(fleet)
        if station.circuits:
            chargers = {v.session: v.charger for v in (*vehicles, *now.vehicles)}
            limit_circuits(self.program, self.charging, station, now, chargers)
        self._add_sources()
        self._add_battery()
        self._add_grid()

    def value_stored_energy(self, per_kwh: float) -> None:
        """What the battery holds at the horizon's end is not lost."""
        self.program.add_cost(self.stored[-1:], -per_kwh)

    def charge_for_wear(self) -> None:
        wear_per_kwh = self.station.battery.wear_cost_per_kwh
        self.program.add_cost(self.discharge, wear_per_kwh * self.horizon.hours)

    def prefer_stored(self, sign: int, level_kwh: Floats, cost_per_kwh_h: Floats | float) -> None:
        """A soft floor (`sign` 1) or ceiling (-1) on the energy at each slot's end."""
        lowest_kwh, highest_kwh = self._band_kwh
        binds = level_kwh > lowest_kwh if sign > 0 else level_kwh < highest_kwh
        cost = cost_per_kwh_h * self.horizon.hours
        slots = (binds & (cost > 0)).nonzero()[0]
        missed = self.program.variables("missed level", slots.size, cost=cost[slots])
        rows = self.program.rows("stored level", slots.size, lower=sign * level_kwh[slots])
        self.program.add_terms(rows, self.stored[slots], sign)
        self.program.add_terms(rows, missed)

    def limit_import(self, above_of_slot: Ints, free_kw: Floats | float) -> None:
        """`limit_windows`, with what the running window already holds."""
        own = (self.program, self.billing, self.horizon, self.imports)
        limit_windows(*own, above_of_slot, free_kw, self.now.window_kwh)

    def charge_for_chargers(self, slots: Ints, free_kw: float, cost_per_kw: float) -> Ints:
        """Pay for the chargers' highest power above `free_kw` in some slots."""
        room_kw = free_kw - self.now.stray_chargers_kw
        above = self.program.variables("charger peak", 1, cost=cost_per_kw)
        rows = self._limit_chargers(slots, np.full(slots.size, room_kw))
        self.program.add_terms(rows, above.repeat(rows.size), -1.0)
        return above

    def solve(self) -> Solution:
        """Solve with a pure first slot, by trying both ways of each pair that the relaxation mixes.

        This is branch and bound on at most two binaries, and unlike a MILP solver's keeps duals.
        """
        return self._branch(np.empty(0, dtype=np.int64))

    def plan(self, solution: Solution, duals: Floats | None = None) -> Plan:
        horizon, fleet = self.horizon, self.charging.fleet
        charging_kw = self.charging.power_kw(solution)
        dispatch = Dispatch(
            buy_per_kwh=horizon.buy_per_kwh,
            sell_per_kwh=horizon.sell_per_kwh,
            load_kw=self.load_kw,
            pv_kw=solution[self.pv],
            regen_kw=solution[self.regen],
            battery_kw=solution[self.charge] - solution[self.discharge],
            stored_kwh=solution[self.stored],
            ev_kw=(charging_kw * fleet.present_h).sum(axis=0) / horizon.hours,
            grid_kw=solution[self.imports] - solution[self.exports],
            stored_value_per_kwh=self._stored_value(solution.duals if duals is None else duals),
        )
        return Plan(horizon.edges_s, dict(zip(fleet.sessions, charging_kw, strict=True)), dispatch)

    def _stored_value(self, duals: Floats) -> Floats:
        value = -duals[self._storage]
        is_tie_break = abs(value) < 100 * TIE_BREAK * self.horizon.typical_price_per_kwh
        return np.where(is_tie_break, 0.0, value)

    def _branch(self, zero: Ints) -> Solution:
        solution = self.program.solve(zero)
        for pair in self.opposites:
            both = (pair.first[0], pair.second[0])
            if min(solution.values[variable] for variable in both) > MIXED_KW:
                ways = []
                for variable in both:
                    with suppress(PlanningError):  # one way may be impossible
                        ways.append(self._branch(np.append(zero, variable)))
                return min(ways, key=lambda way: way.cost, default=solution)
        return solution

    def _dearest_kwh(self) -> float:
        """A bound on the money that one kWh can make or cost."""
        station, horizon = self.station, self.horizon
        price = max(abs(horizon.buy_per_kwh).max(), abs(horizon.sell_per_kwh).max())
        charger_peak = station.charging.peak_weight_h * horizon.typical_price_per_kwh
        demand = self.billing.steepest_per_kw / self.billing.window_h
        others = station.battery.wear_cost_per_kwh + station.charging.unserved_cost_per_kwh
        return float(price + demand + others + charger_peak / max(horizon.hours[0], 1 / 60)) + 1e-3

    def _add_fleet(self, fleet: Fleet) -> FleetBlock:
        efficiency = self.station.charging.efficiency
        self.charging = block = FleetBlock(
            self.program, fleet, efficiency, self.promise_cost_per_kwh
        )
        block.add_total(self.program, self.bus, -block.hours / self.horizon.hours[block.slot])
        # The one that leaves first goes first, so that equal plans do not swap from step to step.
        place = fleet.present_h.sum(axis=1).round(6).argsort(kind="stable").argsort()
        haste = 2 - place[block.vehicle] / max(place.size, 1)
        self.program.add_cost(block.power, haste * self._delay[block.slot] * block.hours)
        taken_kw = self.horizon.traction_kw + self.now.stray_chargers_kw
        room_kw = np.maximum(self.station.grid.load_limit_kw - taken_kw, 0.0)
        self._limit_chargers(np.arange(self.horizon.size), room_kw)
        return block

    def _limit_chargers(self, slots: Ints, room_kw: Floats) -> Ints:
        binds = self.charging.most_kw[slots] > room_kw
        rows = self.program.rows("chargers in all", int(binds.sum()), upper=room_kw[binds])
        if not rows.size:
            return rows
        row_of_slot = np.full(self.horizon.size, -1)
        row_of_slot[slots[binds]] = rows
        self.charging.add_total(self.program, row_of_slot)
        return rows

    def _add_sources(self) -> None:
        program, horizon, regen = self.program, self.horizon, self.station.regen
        self.pv = program.variables("pv", horizon.size, upper=horizon.pv_kw)
        program.add_terms(self.bus, self.pv)
        program.add_cost(self.pv, -self._delay[0] * horizon.hours / 2)
        self._catchable_kw = np.minimum(
            horizon.braking_kw, horizon.braking_share * self.now.charge_kw
        )
        self.regen = program.variables("braking stored", horizon.size, upper=self._catchable_kw)
        self._most_supply_kw = horizon.pv_kw + self.now.discharge_kw
        if regen.route == "bus":
            rated_kw = horizon.braking_share * regen.converter_kw
            converted = program.variables("braking to bus", horizon.size, upper=rated_kw)
            program.add_terms(self.bus, converted, regen.converter_efficiency)
            on_offer = program.rows("braking on offer", horizon.size, upper=horizon.braking_kw)
            program.add_terms(on_offer, converted)
            program.add_terms(on_offer, self.regen)
            self._most_supply_kw = self._most_supply_kw + rated_kw

    def _add_battery(self) -> None:
        program, battery, now = self.program, self.station.battery, self.now
        size, hours = self.horizon.size, self.horizon.hours
        kept = (1 - battery.self_discharge_per_day) ** (hours / 24)
        lowest_kwh = min(battery.min_kwh, now.stored_kwh) * kept.cumprod()
        self._band_kwh = lowest_kwh, max(battery.max_kwh, now.stored_kwh)
        late = 2 * self._delay[-1] - self._delay
        charge_kw, discharge_kw = battery_limits_kw(now, self.horizon.edges_s)
        self.charge = program.variables("charge", size, upper=charge_kw, cost=late * hours)
        self.discharge = program.variables(
            "discharge", size, upper=discharge_kw, cost=self._delay * hours
        )
        self.stored = program.variables("stored", size, *self._band_kwh)
        program.add_terms(self.bus, self.charge, -1.0)
        program.add_terms(self.bus, self.discharge)

        start_kwh = np.zeros(size)
        start_kwh[0] = now.stored_kwh * kept[0]
        self._storage = rows = program.rows("storage", size, start_kwh, start_kwh)
        program.add_terms(rows, self.stored)
        program.add_terms(rows[1:], self.stored[:-1], -kept[1:])
        program.add_terms(rows, self.charge, -battery.charge_efficiency * hours)
        program.add_terms(rows, self.regen, -battery.charge_efficiency * hours)
        program.add_terms(rows, self.discharge, hours / battery.discharge_efficiency)
        if now.charge_kw > 0 or now.discharge_kw > 0:
            self._share_battery_time()
            self._return_to_band()

    def _share_battery_time(self) -> None:
        """Charging, catching braking power and discharging take turns within a slot."""
        program, now, size = self.program, self.now, self.horizon.size
        per_charge_kw = 1 / max(now.charge_kw, MIXED_KW)
        rows = program.rows("battery time", size, upper=1.0)
        program.add_terms(rows, self.charge, per_charge_kw)
        program.add_terms(rows, self.regen, per_charge_kw)
        program.add_terms(rows, self.discharge, 1 / max(now.discharge_kw, MIXED_KW))
        # Discharging for longer than the trains do not brake gives up braking energy.
        braking = (self._catchable_kw > MIXED_KW).nonzero()[0]
        rows = program.rows("braking time", braking.size, upper=1.0)
        per_regen_kw = self.horizon.braking_share[braking] / self._catchable_kw[braking]
        program.add_terms(rows, self.regen[braking], per_regen_kw)
        program.add_terms(rows, self.discharge[braking], 1 / max(now.discharge_kw, MIXED_KW))
        most_kw = np.full(size, now.charge_kw), np.full(size, now.discharge_kw)
        self.opposites.append(Opposites(self.charge, most_kw[0], self.discharge, most_kw[1]))

    def _return_to_band(self) -> None:
        battery, size = self.station.battery, self.horizon.size
        cost = self.promise_cost_per_kwh / RANK**2
        if self.now.stored_kwh < battery.min_kwh - MIXED_KW:
            self.prefer_stored(1, np.full(size, battery.min_kwh), cost)
        elif self.now.stored_kwh > battery.max_kwh + MIXED_KW:
            self.prefer_stored(-1, np.full(size, battery.max_kwh), cost)

    def _add_grid(self) -> None:
        program, horizon = self.program, self.horizon
        import_limit_kw, export_limit_kw = grid_limits_kw(self.station, self.now, horizon.edges_s)
        size, hours = horizon.size, horizon.hours
        most_import_kw = np.maximum(self.load_kw + self.charging.most_kw + self.now.charge_kw, 0.0)
        # What feeds in by itself must not leave the program without a solution.
        export_limit_kw = np.maximum(export_limit_kw, -self.load_kw)
        most_export_kw = np.minimum(
            np.maximum(self._most_supply_kw - self.load_kw, 0), export_limit_kw
        )
        buy, sell = horizon.buy_per_kwh * hours, (horizon.sell_per_kwh - self._delay[0] / 4) * hours
        self.imports = program.variables("import", size, upper=most_import_kw, cost=buy)
        self.exports = program.variables("export", size, upper=most_export_kw, cost=-sell)
        program.add_terms(self.bus, self.imports)
        program.add_terms(self.bus, self.exports, -1.0)

        if (at_risk := (most_import_kw > import_limit_kw).nonzero()[0]).size:
            self._limit_softly(at_risk, import_limit_kw)
        if (sell > buy).any():
            self._share_grid_time(most_import_kw, most_export_kw)

    def _limit_softly(self, at_risk: Ints, import_limit_kw: Floats) -> None:
        program, hours, size = self.program, self.horizon.hours, self.horizon.size
        # Excess now is certain and excess later is a forecast, so the earlier weighs more.
        cost = self.limit_cost_per_kwh * hours * (1 + 1 / (1 + np.arange(size)))
        excess = program.variables("excess", at_risk.size, cost=cost[at_risk])
        rows = program.rows("import limit", at_risk.size, upper=import_limit_kw[at_risk])
        program.add_terms(rows, self.imports[at_risk])
        program.add_terms(rows, excess, -1.0)

    def _share_grid_time(self, most_import_kw: Floats, most_export_kw: Floats) -> None:
        """Where selling pays more than buying, the relaxation would do both at once."""
        rows = self.program.rows("grid time", self.horizon.size, upper=1.0)
        self.program.add_terms(rows, self.imports, 1 / most_import_kw.clip(min=MIXED_KW))
        self.program.add_terms(rows, self.exports, 1 / most_export_kw.clip(min=MIXED_KW))
        self.opposites.append(Opposites(self.imports, most_import_kw, self.exports, most_export_kw))
