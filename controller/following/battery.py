"""What the battery has shown that it can do. Each verdict lapses unless it is confirmed."""

import math

from config import Station
from controller.following.response import Response
from controller.records import Observation
from controller.units import HOUR_S

STRIKES = 2  # readings in a row before the battery is believed to be at fault
LAPSE_S = 120.0
SOC_JUMP = 0.05  # beyond what its power allows; less may be rounding or a correction


class BatteryWatch:
    """`charge_kw` and `discharge_kw` are None while it manages its rating."""

    def __init__(self, station: Station) -> None:
        self._battery = battery = station.battery
        self._rated_kw = max(battery.charge_kw, battery.discharge_kw)
        self._soc_per_s = self._rated_kw / HOUR_S / max(battery.capacity_kwh, 1e-9)
        self._response_s = station.control.response_s
        self.response = Response(self._rated_kw, self._response_s)
        self.charge_kw: float | None = None
        self.discharge_kw: float | None = None
        self.offered_charge_kw = self.offered_discharge_kw = math.inf  # by its own word
        self.stray_kw = 0.0  # what it does whatever it is told
        self.drift_kw = 0.0  # by how much it misses a setpoint that it follows
        self.soc: float | None = None  # as believed
        self.doubted_soc: float | None = None
        self._soc_s = self._doubted_s = self._confirmed_s = -math.inf
        self._strikes = 0

    @property
    def follows(self) -> bool:
        return self.charge_kw is None and self.discharge_kw is None and not self.stray_kw

    def check(self, seen: Observation, measured_s: float) -> None:
        time_s, soc, power_kw = seen.time_s, seen.battery_soc, seen.battery_kw
        charge_kw, discharge_kw = seen.battery_max_charge_kw, seen.battery_max_discharge_kw
        self.offered_charge_kw = math.inf if charge_kw is None else charge_kw
        self.offered_discharge_kw = math.inf if discharge_kw is None else discharge_kw
        self._believe_soc(time_s, soc)
        if not -LAPSE_S <= time_s - self._confirmed_s <= LAPSE_S:
            self.charge_kw, self.discharge_kw, self.stray_kw = None, None, 0.0
        if power_kw is None:
            self.drift_kw = 0.0
        elif self.response.hear(measured_s, power_kw) and self.soc is not None:
            if self.response.is_near(power_kw) and not self._strikes and self.follows:
                self.drift_kw = 0.0
                return
            self._judge(time_s, power_kw, self.soc, measured_s)

    def _believe_soc(self, time_s: float, soc: float | None) -> None:
        """A jump that its power cannot explain has to last before it counts."""
        span_s = time_s - self._soc_s
        if soc is not None and self.soc is not None and 0.0 <= span_s <= 3.0 * self._response_s:
            possible = self._soc_per_s * span_s + SOC_JUMP
            if not -possible <= soc - self.soc <= possible:
                if self.doubted_soc is None:
                    self._doubted_s = time_s
                if time_s - self._doubted_s < self._response_s:
                    self.doubted_soc = soc
                    return
        self.soc, self._soc_s, self.doubted_soc = soc, time_s, None

    def _judge(self, time_s: float, power_kw: float, soc: float, measured_s: float) -> None:
        response = self.response
        band_kw = response.band_kw(measured_s - response.patience_s, measured_s)
        if band_kw is None:
            return
        # It may have lowered its own limits before we could.
        band_kw = (
            min(band_kw[0], self.offered_charge_kw),
            max(band_kw[1], -self.offered_discharge_kw),
        )
        off_kw = power_kw - min(max(power_kw, band_kw[0]), band_kw[1])
        is_near = abs(off_kw) <= response.tolerance_kw
        drift_kw = min(max(self.drift_kw, power_kw - band_kw[1]), power_kw - band_kw[0])
        self.drift_kw = drift_kw if is_near and abs(drift_kw) > 2 * response.resolution_kw else 0.0
        if self.charge_kw is not None and power_kw > self.charge_kw + response.tolerance_kw:
            self.charge_kw = None
        if self.discharge_kw is not None and -power_kw > self.discharge_kw + response.tolerance_kw:
            self.discharge_kw = None
        if is_near:
            self._strikes, self.stray_kw = 0, 0.0
        elif self._strikes < STRIKES - 1:
            self._strikes += 1
        elif self.stray_kw or not response.is_moving:  # one that is on its way gets its time
            self._confirmed_s = time_s
            self._blame(power_kw, soc, *band_kw)

    def _blame(self, power_kw: float, soc: float, low_kw: float, high_kw: float) -> None:
        tolerance_kw, self.stray_kw = self.response.tolerance_kw, 0.0
        if not min(low_kw, 0.0) - tolerance_kw <= power_kw <= max(high_kw, 0.0) + tolerance_kw:
            self.charge_kw, self.discharge_kw, self.stray_kw = None, None, power_kw
        elif power_kw < low_kw and soc < self._battery.max_soc:
            self.charge_kw = max(power_kw, 0.0)
        elif power_kw > high_kw and soc > self._battery.min_soc:
            self.discharge_kw = max(-power_kw, 0.0)
