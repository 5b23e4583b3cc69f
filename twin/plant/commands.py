"""The last setpoint that each device has heard, and its safe value once that has expired."""

import math
from dataclasses import dataclass

from config import Station
from controller import Setpoints
from controller.quick import greater

Command = tuple[float, float]  # a power, and when it expires
NEVER_TOLD: Command = (0.0, -math.inf)


@dataclass(slots=True)
class InverterOrders:
    """What battery, braking converter and PV are to do at one moment."""

    battery_kw: float
    regen_limit_kw: float
    converter_limit_kw: float
    pv_limit_kw: float


class Commands:
    def __init__(self, station: Station) -> None:
        self._safe_pv_kw = station.grid.export_limit_kw
        self._safe_charger_kw = station.charging.fallback_kw
        self.battery = self.regen = self.converter = self.pv = NEVER_TOLD
        self.chargers: dict[str, Command] = {}

    def hear(self, setpoints: Setpoints) -> None:
        until_s = setpoints.valid_until_s
        self.battery = (setpoints.battery_kw, until_s)
        self.regen = (setpoints.regen_limit_kw, until_s)
        self.converter = (setpoints.converter_limit_kw, until_s)
        self.pv = (setpoints.pv_limit_kw, until_s)
        for charger, limit_kw in setpoints.charger_limits_kw.items():
            self.chargers[charger] = (limit_kw, until_s)

    def inverter_orders(self, time_s: float) -> InverterOrders:
        return InverterOrders(
            _standing_kw(self.battery, time_s, 0.0),
            greater(_standing_kw(self.regen, time_s, 0.0), 0.0),
            greater(_standing_kw(self.converter, time_s, 0.0), 0.0),
            greater(_standing_kw(self.pv, time_s, self._safe_pv_kw), 0.0),
        )

    def charger_limit_kw(self, charger: str, time_s: float) -> float:
        return _standing_kw(self.chargers.get(charger, NEVER_TOLD), time_s, self._safe_charger_kw)

    def charger_limits_kw(self, time_s: float) -> dict[str, float]:
        return {charger: self.charger_limit_kw(charger, time_s) for charger in self.chargers}


def _standing_kw(command: Command, time_s: float, safe_kw: float) -> float:
    power_kw, until_s = command
    return power_kw if time_s < until_s and power_kw == power_kw else safe_kw  # not NaN
