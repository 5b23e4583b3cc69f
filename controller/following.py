"""Commanded power against measured power: which devices do not follow, and what they can do."""

from collections import deque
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


class Following:
    """A device has `control.response_s` to reach a setpoint, and is judged after that."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._commands: deque[tuple[Setpoints, float]] = deque()  # each with the PV then on offer
        self._checked_s = -float("inf")
        self._battery_strikes = 0
        self.battery = BatteryAbility()
        self.able_kw: dict[str, float] = {}  # by session
        self.runaway_kw: dict[str, float] = {}  # by charger: it draws more than it is allowed
        self.pv_able_kw: float | None = None
        self.pv_runaway_kw: float | None = None

    def commanded(self, setpoints: Setpoints, pv_on_offer_kw: float) -> None:
        if self._commands and setpoints.time_s < self._commands[-1][0].time_s:
            self.forget_commands()
        self._commands.append((setpoints, pv_on_offer_kw))
        oldest_s = setpoints.time_s - self._station.control.response_s
        while len(self._commands) > 1 and self._commands[1][0].time_s <= oldest_s:
            self._commands.popleft()

    def forget_commands(self) -> None:
        """Call when setpoints did not reach the devices, which are then not to blame."""
        self._commands.clear()
        self._checked_s = -float("inf")

    def check(self, seen: Observation) -> None:
        settled_s = seen.time_s - self._station.control.response_s
        if not self._commands or max(self._checked_s, self._commands[0][0].time_s) > settled_s:
            return
        if self._commands[-1][0].valid_until_s < seen.time_s:
            self.forget_commands()
            return
        self._checked_s = seen.time_s
        while len(self._commands) > 1 and self._commands[1][0].time_s <= settled_s:
            self._commands.popleft()
        self._check_vehicles(seen.vehicles)
        self._check_pv(seen)
        if seen.battery_kw is not None and seen.battery_soc is not None:
            self._check_battery(seen.battery_kw, seen.battery_soc)

    def faults(self) -> list[str]:
        """Devices that endanger a limit. A vehicle that takes less than it may is normal."""
        found = [f"charger {name} draws more than its setpoint" for name in self.runaway_kw]
        if not self.battery.follows:
            found.append("battery does not follow its setpoint")
        if self.pv_runaway_kw is not None:
            found.append("pv produces more than its limit")
        return found

    def _check_vehicles(self, vehicles: tuple[Vehicle, ...]) -> None:
        able_kw, self.runaway_kw = {}, {}
        for vehicle in vehicles:
            limits_kw = [sent.charger_limits_kw.get(vehicle.charger) for sent, _ in self._commands]
            told_kw = [limit_kw for limit_kw in limits_kw if limit_kw is not None]
            if len(told_kw) < len(limits_kw) or vehicle.arrival_s > self._commands[0][0].time_s:
                continue
            if vehicle.power_kw > max(told_kw) + RUNAWAY_SHARE * vehicle.max_kw:
                self.runaway_kw[vehicle.charger] = vehicle.power_kw
            elif (found_kw := self._ability_kw(vehicle, min(told_kw))) is not None:
                able_kw[vehicle.session] = found_kw
        self.able_kw = able_kw

    def _ability_kw(self, vehicle: Vehicle, told_kw: float) -> float | None:
        known_kw = self.able_kw.get(vehicle.session)
        if told_kw < NOISE_KW or vehicle.missing_kwh <= 0:
            return known_kw
        taken = vehicle.power_kw / told_kw
        if taken >= 1 - VEHICLE_TOLERANCE_SHARE:
            return known_kw if known_kw is not None and told_kw <= known_kw else None
        if taken > 1 - PROBE_SHARE + VEHICLE_TOLERANCE_SHARE:  # a steady share of any setpoint
            return taken * vehicle.max_kw
        return max(vehicle.power_kw, NOISE_KW)  # a ceiling, as when tapering

    def _check_battery(self, power_kw: float, soc: float) -> None:
        battery, able = self._station.battery, self.battery
        tolerance_kw = BATTERY_TOLERANCE_SHARE * max(battery.charge_kw, battery.discharge_kw)
        told_kw = [sent.battery_kw for sent, _ in self._commands]
        low_kw, high_kw = min(told_kw), max(told_kw)
        if low_kw - tolerance_kw <= power_kw <= high_kw + tolerance_kw:
            self._battery_strikes = 0
            if not able.stray_kw or not low_kw <= able.stray_kw <= high_kw:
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

    def _check_pv(self, seen: Observation) -> None:
        self.pv_able_kw = self.pv_runaway_kw = None
        if seen.pv_kw is None:
            return
        pv = self._station.pv
        tolerance_kw = PROBE_SHARE * pv.rated_kw
        expected_kw = min(
            min(sent.pv_limit_kw, on_offer_kw) for sent, on_offer_kw in self._commands
        )
        if seen.pv_kw > max(sent.pv_limit_kw for sent, _ in self._commands) + tolerance_kw:
            self.pv_runaway_kw = seen.pv_kw
        elif seen.pv_kw < min(expected_kw, pv_power_kw(pv, seen.ghi_w_m2 or 0.0)) - tolerance_kw:
            self.pv_able_kw = max(seen.pv_kw, 0.0)
