"""Commanded power against measured power: which devices do not follow, and what they can do."""

import math
from collections import defaultdict
from dataclasses import dataclass

from config import Station
from controller.records import Observation, Setpoints, Vehicle
from controller.solar import pv_power_kw

PROBE_SHARE = 0.1  # a lagging device is offered this much more than it takes, so it can recover
BATTERY_TOLERANCE_SHARE = 0.05
BATTERY_STRIKES = 2  # checks in a row before the battery is believed to be at fault
VEHICLE_TOLERANCE_SHARE = 0.01
RUNAWAY_SHARE = 0.05
NOISE_KW = 0.05


def probe_kw(vehicle: Vehicle, able_kw: float) -> float:
    """The highest setpoint worth giving to a vehicle that takes only `able_kw`."""
    return min(max(able_kw / (1 - PROBE_SHARE), vehicle.min_kw, 1.0), vehicle.max_kw)


@dataclass
class BatteryAbility:
    """What the battery has been seen to manage. None: no less than its rating."""

    charge_kw: float | None = None
    discharge_kw: float | None = None
    stray_kw: float = 0.0

    @property
    def follows(self) -> bool:
        return self.charge_kw is None and self.discharge_kw is None and not self.stray_kw


@dataclass(slots=True)
class _Told:
    """The range of a device's setpoints since it was last judged."""

    since_s: float = math.inf
    low_kw: float = math.inf
    high_kw: float = -math.inf

    def add(self, time_s: float, power_kw: float) -> None:
        if time_s < self.since_s:
            self.since_s = time_s
        if power_kw < self.low_kw:
            self.low_kw = power_kw
        if power_kw > self.high_kw:
            self.high_kw = power_kw


class Following:
    """A device is judged by a reading taken at least `control.response_s` after a setpoint."""

    def __init__(self, station: Station) -> None:
        self._station, self._response_s = station, station.control.response_s
        self._battery_strikes = 0
        self.battery = BatteryAbility()
        self.able_kw: dict[str, float] = {}  # by session
        self.runaway_kw: dict[str, float] = {}  # by charger: it draws more than it is allowed
        self.pv_able_kw: float | None = None
        self.pv_runaway_kw: float | None = None
        self.forget_commands()

    def forget_commands(self) -> None:
        """Call when setpoints did not reach the devices, which are then not to blame."""
        self._valid_until_s = -math.inf
        self._told_battery, self._told_pv = _Told(), _Told()
        self._told_chargers: defaultdict[str, _Told] = defaultdict(_Told)

    def commanded(self, setpoints: Setpoints, pv_on_offer_kw: float) -> None:
        time_s, self._valid_until_s = setpoints.time_s, setpoints.valid_until_s
        self._told_battery.add(time_s, setpoints.battery_kw)
        self._told_pv.add(time_s, setpoints.pv_limit_kw)
        self._told_pv.add(time_s, min(setpoints.pv_limit_kw, pv_on_offer_kw))
        for charger, limit_kw in setpoints.charger_limits_kw.items():
            self._told_chargers[charger].add(time_s, limit_kw)

    def check(self, seen: Observation) -> None:
        if self._valid_until_s < seen.time_s:
            self.forget_commands()
        self._check_vehicles(seen)
        if seen.pv_kw is None:
            self.pv_able_kw = self.pv_runaway_kw = None
        elif self._has_settled(self._told_pv, seen.pv_measured_s or seen.time_s):
            self._check_pv(seen.pv_kw, seen.ghi_w_m2 or 0.0)
            self._told_pv = _Told()
        if seen.battery_kw is None or seen.battery_soc is None:
            self._told_battery = _Told()
        elif self._has_settled(self._told_battery, seen.battery_measured_s or seen.time_s):
            self._check_battery(seen.battery_kw, seen.battery_soc)
            self._told_battery = _Told()

    def faults(self) -> list[str]:
        """Devices that endanger a limit. A vehicle that takes less than it may is normal."""
        found = [f"charger {name}: draws more than its setpoint" for name in self.runaway_kw]
        if not self.battery.follows:
            found.append("battery: does not follow its setpoint")
        if self.pv_runaway_kw is not None:
            found.append("pv: produces more than its limit")
        return found

    def _has_settled(self, told: _Told, measured_s: float) -> bool:
        return measured_s - told.since_s >= self._response_s

    def _check_vehicles(self, seen: Observation) -> None:
        able_kw, runaway_kw = {}, {}
        still_told: defaultdict[str, _Told] = defaultdict(_Told)
        for vehicle in seen.vehicles:
            charger, told = vehicle.charger, self._told_chargers.get(vehicle.charger)
            found_kw, is_runaway = self.able_kw.get(vehicle.session), charger in self.runaway_kw
            if told is None or told.since_s < vehicle.arrival_s:  # they were for another vehicle
                is_runaway = False
            elif self._has_settled(told, vehicle.measured_s or seen.time_s):
                is_runaway = vehicle.power_kw > told.high_kw + RUNAWAY_SHARE * vehicle.max_kw
                found_kw = _ability_kw(vehicle, told.low_kw, found_kw)
            else:
                still_told[charger] = told
            if is_runaway:
                runaway_kw[charger] = vehicle.power_kw
            elif found_kw is not None:
                able_kw[vehicle.session] = found_kw
        self.able_kw, self.runaway_kw, self._told_chargers = able_kw, runaway_kw, still_told

    def _check_battery(self, power_kw: float, soc: float) -> None:
        battery, able = self._station.battery, self.battery
        tolerance_kw = BATTERY_TOLERANCE_SHARE * max(battery.charge_kw, battery.discharge_kw)
        low_kw, high_kw = self._told_battery.low_kw, self._told_battery.high_kw
        if low_kw - tolerance_kw <= power_kw <= high_kw + tolerance_kw:
            self._battery_strikes = 0
            able.stray_kw = 0.0
            if able.charge_kw is not None and power_kw > able.charge_kw + tolerance_kw:
                able.charge_kw = None
            if able.discharge_kw is not None and -power_kw > able.discharge_kw + tolerance_kw:
                able.discharge_kw = None
            return
        self._battery_strikes += 1
        if self._battery_strikes < BATTERY_STRIKES:
            return
        if not min(low_kw, 0.0) - tolerance_kw <= power_kw <= max(high_kw, 0.0) + tolerance_kw:
            self.battery = BatteryAbility(stray_kw=power_kw)
        elif power_kw < low_kw and soc < battery.max_soc:
            able.charge_kw, able.stray_kw = max(power_kw, 0.0), 0.0
        elif power_kw > high_kw and soc > battery.min_soc:
            able.discharge_kw, able.stray_kw = max(-power_kw, 0.0), 0.0

    def _check_pv(self, power_kw: float, ghi_w_m2: float) -> None:
        pv, told = self._station.pv, self._told_pv
        tolerance_kw = PROBE_SHARE * pv.rated_kw
        expected_kw = min(told.low_kw, pv_power_kw(pv, ghi_w_m2))
        self.pv_runaway_kw = power_kw if power_kw > told.high_kw + tolerance_kw else None
        self.pv_able_kw = max(power_kw, 0.0) if power_kw < expected_kw - tolerance_kw else None


def _ability_kw(vehicle: Vehicle, told_kw: float, known_kw: float | None) -> float | None:
    """The most that the vehicle takes, if that is less than its `max_kw`."""
    if told_kw < NOISE_KW or vehicle.missing_kwh < 1e-6:
        return known_kw
    taken = vehicle.power_kw / told_kw
    if taken >= 1 - VEHICLE_TOLERANCE_SHARE:
        return known_kw if known_kw is not None and told_kw <= known_kw else None
    if taken > 1 - PROBE_SHARE + VEHICLE_TOLERANCE_SHARE:  # a steady share of any setpoint
        return taken * vehicle.max_kw
    return max(vehicle.power_kw, NOISE_KW)  # a ceiling, as when tapering
