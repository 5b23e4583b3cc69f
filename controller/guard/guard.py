"""One decision: chargers first, then the battery, then PV and the braking converter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

from config import Station
from controller.guard.battery import (
    Corridor,
    Reach,
    asked_for_help_kw,
    battery_powers_kw,
    new_corridor,
    reach,
    return_to_band_kw,
)
from controller.guard.chargers import ChargerSharing
from controller.guard.intent import Intent, intent_at
from controller.guard.shares import Room
from controller.guard.window import Allowance, allowance
from controller.plan import Plan, WindowDefence
from controller.quick import at_hand, clamp, greater, lesser
from controller.records import Setpoints, Situation, new_setpoints

NOBODY: Mapping[str, float] = MappingProxyType({})


@dataclass(slots=True)
class Limits:
    import_limit_kw: float
    export_limit_kw: float
    load_limit_kw: float


def _curtailed(grid: Limits, now: Situation) -> Limits:
    import_kw = min(grid.import_limit_kw, now.import_limit_kw)
    return Limits(import_kw, min(grid.export_limit_kw, now.export_limit_kw), grid.load_limit_kw)


def safe_setpoints(station: Station, now: Situation, chargers: Iterable[str]) -> Setpoints:
    """What each device would fall back to by itself, within a commanded export limit."""
    return new_setpoints(
        time_s=now.time_s,
        valid_until_s=_valid_until_s(station, now),
        pv_limit_kw=lesser(station.safe_pv_limit_kw, now.export_limit_kw),
        charger_limits_kw=dict.fromkeys(chargers, station.charging.fallback_kw),
    )


def _valid_until_s(station: Station, now: Situation) -> float:
    return now.time_s + greater(station.service.setpoint_ttl_s, 2.0 * now.hold_s)


class Guard:
    def __init__(self, station: Station) -> None:
        self._station, grid = at_hand(station), station.grid
        self._limits = Limits(grid.import_limit_kw, grid.export_limit_kw, grid.load_limit_kw)
        self._chargers = ChargerSharing(station)
        self._plan: Plan | None = None
        self._intent = Intent()

    def decide(
        self, now: Situation, plan: Plan | None, runaways_kw: Mapping[str, float] = NOBODY
    ) -> Setpoints:
        """`runaways_kw` are the setpoints that chargers ignore. They stand while there is room."""
        station = self._station
        grid = _curtailed(self._limits, now) if now.curtailments else self._limits
        intent = self._current_intent(now, plan)
        can = reach(station.battery, now) if intent.uses_battery else Reach(0.0, 0.0)
        allowed = allowance(now, intent.defence)
        base_kw = now.traction_kw + now.building_kw + now.stray_kw - now.pv_kw
        room = _charger_room(grid, now, intent, can, allowed, base_kw)
        shares = self._chargers.share(now, intent, room)
        limits_kw = shares.limits_kw.copy()
        if runaways_kw:
            is_room = shares.most_kw < room.unaided_kw - 1e-6
            limits_kw.update((name, kw * is_room) for name, kw in runaways_kw.items())

        net_kw = base_kw + shares.most_kw
        least_load_kw = now.least_traction_kw + now.least_building_kw + shares.least_kw
        least_load_kw += now.stray_battery_kw + now.battery_drift_kw - now.stray_pv_kw
        lowest_grid_kw = 0.0 if intent.sell_per_kwh < 0.0 else -grid.export_limit_kw
        corridor = _corridor(grid, now, allowed, net_kw, least_load_kw, lowest_grid_kw)
        sold_kw = self._braking_for_the_bus_kw(now, intent, least_load_kw - lowest_grid_kw)
        battery_kw, regen_limit_kw = battery_powers_kw(
            station.battery, intent, can, corridor, now.braking_kw - sold_kw
        )

        sure_battery_kw = lesser(battery_kw, now.charge_kw - now.doubtful_charge_kw)
        room_kw = least_load_kw + sure_battery_kw - lowest_grid_kw
        if intent.buy_per_kwh < 0.0:  # imports earn, so produce only what peak and limit need
            needed_kw = (
                net_kw + now.pv_kw + battery_kw - lesser(grid.import_limit_kw, allowed.charge_kw)
            )
            room_kw = lesser(room_kw, greater(needed_kw, intent.pv_kw))
        pv_limit_kw = clamp(room_kw, 0.0, station.pv.rated_kw)
        uncaught_kw = greater(now.braking_kw - regen_limit_kw, sold_kw)
        import_kw = net_kw + battery_kw + now.pv_kw - lesser(now.pv_kw, pv_limit_kw)
        if intent.uses_battery and now.discharge_kw < station.battery.discharge_kw:
            needed_kw = net_kw - now.stray_battery_kw - grid.import_limit_kw
            battery_kw = asked_for_help_kw(station.battery, now, battery_kw, needed_kw)
        return new_setpoints(
            time_s=now.time_s,
            valid_until_s=_valid_until_s(station, now),
            battery_kw=battery_kw,
            regen_limit_kw=regen_limit_kw if battery_kw >= 0.0 else 0.0,
            converter_limit_kw=self._converter_kw(uncaught_kw, room_kw - now.most_pv_kw),
            pv_limit_kw=pv_limit_kw,
            charger_limits_kw=limits_kw,
            excess_kw=greater(import_kw - grid.import_limit_kw, 0.0),
        )

    def read(self, plan: Plan | None, time_s: float) -> None:
        """Called with a new plan, it spares the next measurement this work."""
        self._plan, self._intent = plan, intent_at(plan, time_s, self._station.battery)

    def _current_intent(self, now: Situation, plan: Plan | None) -> Intent:
        if plan is not self._plan or now.time_s >= self._intent.until_s:
            self.read(plan, now.time_s)
        return self._alone(now) if self._intent.charging_kw is None else self._intent

    def _alone(self, now: Situation) -> Intent:
        """Without a plan, hold the window to the highest peak of this period and the last."""
        cap_kw = greater(now.peak_kw, now.previous_peak_kw)
        billed = self._station.tariff.bills_peak and now.previous_peak_kw > 0
        return replace(
            self._intent,
            battery_kw=return_to_band_kw(self._station.battery, now),
            defence=WindowDefence(cap_kw) if billed else None,
        )

    def _braking_for_the_bus_kw(self, now: Situation, intent: Intent, room_kw: float) -> float:
        """Braking power that earns more through the converter than in the battery."""
        if not now.braking_kw:
            return 0.0
        station = self._station
        stored = intent.stored_value_per_kwh * station.battery.charge_efficiency
        if intent.sell_per_kwh * station.regen.converter_efficiency <= stored:
            return 0.0
        return self._converter_kw(now.braking_kw, room_kw - now.most_pv_kw)

    def _converter_kw(self, braking_kw: float, room_kw: float) -> float:
        if not braking_kw:
            return 0.0
        regen = self._station.regen
        return greater(min(braking_kw, regen.to_bus_kw, room_kw / regen.converter_efficiency), 0.0)


def _corridor(
    grid: Limits,
    now: Situation,
    allowed: Allowance,
    net_kw: float,
    least_load_kw: float,
    lowest_grid_kw: float,
) -> Corridor:
    unknown_kw = now.traction_kw - now.least_traction_kw + now.building_kw - now.least_building_kw
    export_floor_kw = -grid.export_limit_kw - least_load_kw
    # Any further discharge would only take the place of PV, which is no help to the import limit.
    useful_kw = lesser(export_floor_kw + greater(now.pv_kw - now.stray_pv_kw, 0.0), 0.0)
    return new_corridor(
        export_floor_kw=export_floor_kw,
        careful_kw=lesser(now.fall_kw + export_floor_kw, 0.0),
        surplus_kw=lowest_grid_kw - net_kw,
        own_use_kw=lesser(unknown_kw - net_kw, 0.0),
        window_kw=clamp(allowed.charge_kw - net_kw, 0.0, allowed.rest_kw - net_kw),
        spare_kw=allowed.spare_kw - net_kw,
        ceiling_kw=greater(grid.import_limit_kw - now.rise_kw - net_kw, useful_kw),
    )


def _charger_room(
    grid: Limits, now: Situation, intent: Intent, can: Reach, allowed: Allowance, base_kw: float
) -> Room:
    load_room_kw = grid.load_limit_kw - now.traction_kw - now.stray_chargers_kw
    import_room_kw = grid.import_limit_kw - base_kw
    sure_kw = lesser(can.discharge_kw, now.discharge_kw - now.doubtful_discharge_kw)
    planned_kw = clamp(-intent.battery_kw, 0.0, sure_kw)
    limit_kw = greater(lesser(load_room_kw, import_room_kw + sure_kw), 0.0)
    window_room_kw = allowed.spare_kw - base_kw + sure_kw
    cap_kw = lesser(import_room_kw + planned_kw, load_room_kw) - now.rise_kw
    cap_kw = lesser(lesser(cap_kw, window_room_kw), intent.charger_cap_kw)
    return Room(limit_kw, cap_kw, lesser(load_room_kw, import_room_kw))
