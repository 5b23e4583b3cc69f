"""All devices together."""

import math

from config import Station
from controller.following.battery import BatteryWatch
from controller.following.chargers import ChargerWatch
from controller.following.pv import PvWatch
from controller.following.response import MOST_DELAY_S
from controller.quick import clamp
from controller.records import Observation, Setpoints

AGE_GAIN = 0.03  # of each reading in the mean age


class Following:
    """A device is at fault only when no setpoint within its patience explains a reading.

    That patience is `control.response_s`, or more for a device that has proved to be late.
    """

    def __init__(self, station: Station) -> None:
        self._response_s = station.control.response_s
        self.battery, self.pv = BatteryWatch(station), PvWatch(station)
        self.chargers = ChargerWatch(station)
        self._valid_until_s = -math.inf
        self._has_battery, self._age_s = station.has_battery, 0.0

    @property
    def reaction_s(self) -> float:
        """From a change of load until the quickest remedy takes effect, as far as is known."""
        if self._has_battery:
            return self._age_s + self.battery.response.lag_s
        return self._age_s + self.chargers.usual_delay_s

    def forget_commands(self) -> None:
        """Call when setpoints did not reach the devices, which are then not to blame."""
        self._valid_until_s = -math.inf
        for response in (self.battery.response, self.pv.response, self.pv.limits):
            response.forget()
        self.chargers.forget_commands()

    def commanded(self, setpoints: Setpoints, pv_on_offer_kw: float) -> None:
        time_s, self._valid_until_s = setpoints.time_s, setpoints.valid_until_s
        self.battery.response.tell(time_s, setpoints.battery_kw)
        self.pv.commanded(time_s, setpoints.pv_limit_kw, pv_on_offer_kw)
        self.chargers.commanded(time_s, setpoints.charger_limits_kw)

    def check(self, seen: Observation) -> None:
        time_s = seen.time_s
        if self._valid_until_s < time_s:
            self.forget_commands()
        self.chargers.check(seen)
        self.pv.check(seen.pv_kw, seen.ghi_w_m2, seen.pv_measured_s or time_s)
        measured_s = seen.battery_measured_s or time_s
        if seen.grid_kw is not None and seen.grid_measured_s:
            self._note_age(time_s - seen.grid_measured_s)
        elif seen.battery_kw is not None and (self._age_s or measured_s != time_s):
            self._note_age(time_s - measured_s)
        self.battery.check(seen, measured_s)

    def _note_age(self, age_s: float) -> None:
        self._age_s += AGE_GAIN * (clamp(age_s, 0.0, MOST_DELAY_S) - self._age_s)

    def faults(self) -> list[str]:
        """Devices that endanger a limit. A vehicle that takes less than it may is normal."""
        runaways = self.chargers.runaway_kw
        found = [f"charger {name}: draws more than its setpoint" for name in runaways]
        if not self.battery.follows:
            found.append("battery: does not follow its setpoint")
        if self.pv.runaway_kw is not None:
            found.append("pv: produces more than its limit")
        return found

    def notes(self) -> list[str]:
        """What was learnt about devices that are slower than `control.response_s`."""
        found, battery = [], self.battery.response
        if battery.delay_s > self._response_s:
            ramp = f", at {battery.ramp_kw_s:.0f} kW/s" if battery.ramp_kw_s < math.inf else ""
            found.append(f"the battery follows up to {battery.delay_s:.0f} s late{ramp}")
        if (delay_s := self.chargers.usual_delay_s) > self._response_s:
            found.append(f"chargers follow about {delay_s:.0f} s late")
        return found
