"""Which chargers are late or draw too much, and which vehicles take less than they may."""

from collections.abc import Mapping

from config import Station
from controller.following.response import MOST_DELAY_S, PROBE_SHARE, Response
from controller.records import Lag, Observation, Vehicle

TOLERANCE_SHARE = 0.01  # of its setpoint
NOISE_KW = 0.05
MOST_REMEMBERED = 2000  # chargers


def probe_kw(vehicle: Vehicle, able_kw: float) -> float:
    """The highest setpoint worth giving to a vehicle that takes only `able_kw`."""
    return min(max(able_kw / (1 - PROBE_SHARE), vehicle.min_kw, 1.0), vehicle.max_kw)


class _Charger(Response):
    """Its delay outlasts a session, and the verdicts do not."""

    def plug(self, vehicle: Vehicle) -> None:
        self.forget()
        self.rate(vehicle.max_kw)
        self.session, self.heard_kw = vehicle.session, vehicle.power_kw
        self.able_kw: float | None = None
        self.excess_kw = self.age_s = 0.0

    def most_kw(self) -> float:
        return max(self.heard_kw, self.range_kw(self.heard_s - self.delay_s)[1])

    def judge(self, vehicle: Vehicle, measured_s: float) -> None:
        band_kw = self.band_kw(measured_s - self.patience_s, measured_s)
        if band_kw is not None:
            excess_kw = vehicle.power_kw - band_kw[1]
            self.excess_kw = excess_kw if excess_kw > 2 * self.resolution_kw else 0.0
            self.able_kw = _ability_kw(vehicle, band_kw[0], self.able_kw)


class ChargerWatch:
    def __init__(self, station: Station) -> None:
        self._response_s, self._fallback_kw = (
            station.control.response_s,
            station.charging.fallback_kw,
        )
        self._deaf_after_s = station.service.setpoint_ttl_s / 2
        self._chargers: dict[str, _Charger] = {}
        self._plugged: dict[str, _Charger] = {}
        self.usual_delay_s = 0.0  # the mean of the chargers that are in use, or last were
        self.able_kw: dict[str, float] = {}  # by session, if below max_kw
        self.late: dict[str, Lag] = {}  # by session
        self.runaway_kw: dict[str, float] = {}  # by charger, the setpoint that it ignores
        self.stray_kw = 0.0  # what runaways draw, and the little by which others overshoot
        self.reserved_kw: dict[str, float] = {}  # the same by charger, with the silent ones
        self._fading: dict[str, tuple[float, float]] = {}  # newly silent: until when, and how much
        self.metered_kw = 0.0
        self.grid_s = 0.0  # when the grid meter last read
        self.least_kw = self.most_kw = 0.0  # what all may have drawn then
        self._left: list[tuple[float, float]] = []  # since then: when, and what they drew
        # Readings that would teach nothing if they came again, and the limits that they were under.
        self._calm: list[tuple[object, ...]] | None = None
        self._limits_kw: Mapping[str, float] = {}

    def forget_commands(self) -> None:
        self._calm = None
        for charger in self._plugged.values():
            charger.forget()
            charger.excess_kw = 0.0

    def commanded(self, time_s: float, limits_kw: Mapping[str, float]) -> None:
        if self._calm is not None and limits_kw == self._limits_kw and time_s >= self.grid_s:
            return
        self._calm, self._limits_kw = None, dict(limits_kw)
        for name, charger in self._plugged.items():
            limit_kw = limits_kw.get(name, 0.0)
            if limit_kw != charger.told_kw or time_s < charger.told_s:
                charger.tell(time_s, limit_kw)

    def check(self, seen: Observation) -> None:
        time_s, before_s = seen.time_s, self.grid_s
        self.grid_s = (seen.grid_kw is not None and seen.grid_measured_s) or time_s
        is_plain = before_s <= time_s == self.grid_s and not (seen.silent_kw or self._left)
        if is_plain and self._calm is not None and self._calm == _readings(seen):
            self.most_kw = seen.silent_chargers_kw + self.metered_kw
            for charger in self._plugged.values():
                charger.heard_s = time_s
        else:
            is_calm = self._hear_all(seen) and is_plain and not self._left
            self._calm = _readings(seen) if is_calm else None

    def _hear_all(self, seen: Observation) -> bool:
        """True if all are calm."""
        time_s, grid_s, before, plugged, is_calm = seen.time_s, self.grid_s, self._plugged, {}, True
        self.able_kw, self.late, self.runaway_kw = {}, {}, {}
        self.stray_kw, self.least_kw, self.most_kw = 0.0, 0.0, seen.silent_chargers_kw
        metered_kw, self.reserved_kw = 0.0, self._silent_kw(seen) if seen.silent_kw else {}
        for vehicle in seen.vehicles:
            charger = before.get(vehicle.charger)
            if charger is None or charger.session != vehicle.session:
                charger = self._plug(vehicle, time_s)
            plugged[vehicle.charger] = charger
            metered_kw += vehicle.power_kw
            is_calm &= self._hear(vehicle, charger, time_s)
        if before != plugged:
            self._left += [
                (time_s, before[name].most_kw()) for name in before.keys() - plugged.keys()
            ]
        self.metered_kw = metered_kw
        self.least_kw += metered_kw
        self.most_kw += metered_kw
        if self._left:
            self.most_kw += sum(power_kw for _, power_kw in self._left)
            self._left = [each for each in self._left if 0 < each[0] - grid_s < MOST_DELAY_S]
        self._plugged = plugged
        if plugged and (self.late or self.usual_delay_s):
            self.usual_delay_s = sum([each.delay_s for each in plugged.values()]) / len(plugged)
        return is_calm

    def _hear(self, vehicle: Vehicle, charger: _Charger, time_s: float) -> bool:
        """True if the same reading again, at the same setpoint, would teach nothing."""
        measured_s = vehicle.measured_s or time_s
        is_suspect = charger.able_kw is not None or charger.excess_kw
        is_off = not -NOISE_KW < vehicle.power_kw - charger.told_kw < NOISE_KW
        is_new = charger.hear(measured_s, vehicle.power_kw)
        if is_new and (is_suspect or is_off):
            charger.judge(vehicle, measured_s)
        if is_suspect or is_off:
            self._note_verdicts(vehicle, charger)
        is_late = charger.delay_s or charger.behind_s or not measured_s == time_s == self.grid_s
        if is_late:
            self._note_lag(vehicle, charger, time_s, measured_s)
        is_settling = charger.is_moving or charger.told_s > time_s
        return is_new and not (is_suspect or is_off or is_late or is_settling)

    def _silent_kw(self, seen: Observation) -> dict[str, float]:
        """One that has just fallen silent may still follow its last setpoint for a while."""
        fading = {
            name: f for name, f in self._fading.items() if 0 < f[0] - seen.time_s <= MOST_DELAY_S
        }
        for name in seen.silent_kw.keys() & self._plugged.keys():
            charger = self._plugged[name]
            fading[name] = (seen.time_s + min(charger.patience_s, MOST_DELAY_S), charger.most_kw())
        self._fading = fading
        return {name: max(kw, fading.get(name, (0, 0))[1]) for name, kw in seen.silent_kw.items()}

    def _plug(self, vehicle: Vehicle, time_s: float) -> _Charger:
        charger = self._chargers.pop(vehicle.charger, None)
        if charger is None:
            charger = _Charger(vehicle.max_kw, self._response_s)
            charger.expect(self.usual_delay_s)  # a site's chargers are mostly alike
        elif vehicle.charger in self._plugged:
            self._left.append((time_s, charger.most_kw()))
        if len(self._chargers) >= MOST_REMEMBERED:
            del self._chargers[next(iter(self._chargers))]
        self._chargers[vehicle.charger] = charger
        charger.plug(vehicle)
        return charger

    def _note_verdicts(self, vehicle: Vehicle, charger: _Charger) -> None:
        if charger.excess_kw > charger.tolerance_kw:
            self.runaway_kw[vehicle.charger] = charger.told_kw
            self.stray_kw += vehicle.power_kw
            self.reserved_kw[vehicle.charger] = max(vehicle.power_kw, charger.told_kw)
            return
        if charger.excess_kw:
            self.stray_kw += charger.excess_kw
            self.reserved_kw[vehicle.charger] = charger.excess_kw
        if charger.able_kw is not None:
            self.able_kw[vehicle.session] = charger.able_kw

    def _note_lag(
        self, vehicle: Vehicle, charger: _Charger, time_s: float, measured_s: float
    ) -> None:
        """Setpoints that its reading cannot show yet may take effect at any moment."""
        power_kw = least_kw = most_kw = vehicle.power_kw
        is_unmetered = measured_s <= vehicle.arrival_s < time_s - MOST_DELAY_S
        if charger.told_s >= measured_s - charger.patience_s or is_unmetered:
            low_kw, high_kw = charger.range_kw(min(measured_s, self.grid_s) - charger.delay_s)
            least_kw, most_kw = min(power_kw, low_kw), max(power_kw, high_kw)
            if measured_s != self.grid_s:
                self.least_kw += least_kw - power_kw
                self.most_kw += most_kw - power_kw
        is_late = charger.delay_s or 0 < charger.behind_s <= charger.patience_s
        if not is_unmetered and (is_late or measured_s != time_s):
            charger.age_s = max(charger.age_s, min(time_s - measured_s, MOST_DELAY_S))
            if time_s - measured_s > self._deaf_after_s:  # its setpoint may have expired
                most_kw = max(most_kw, self._fallback_kw)
            lag_s = charger.delay_s + charger.age_s
            self.late[vehicle.session] = Lag(lag_s, least_kw, most_kw, bool(is_late))


def _readings(seen: Observation) -> list[tuple[object, ...]]:
    time_s = seen.time_s
    return [
        (v.charger, v.session, v.power_kw, time_s - (v.measured_s or time_s)) for v in seen.vehicles
    ]


def _ability_kw(vehicle: Vehicle, told_kw: float, known_kw: float | None) -> float | None:
    """The most that the vehicle takes, if that is less than its `max_kw`."""
    if known_kw is not None and vehicle.power_kw > probe_kw(vehicle, known_kw) * (1 + PROBE_SHARE):
        known_kw = None
    if told_kw < NOISE_KW or vehicle.missing_kwh < 1e-6:
        return known_kw
    taken = vehicle.power_kw / told_kw
    if taken >= 1 - TOLERANCE_SHARE:
        return known_kw if known_kw is not None and told_kw <= known_kw else None
    if taken > 1 - PROBE_SHARE + TOLERANCE_SHARE:  # a steady share of any setpoint
        return taken * vehicle.max_kw
    return max(vehicle.power_kw, NOISE_KW)  # a ceiling, as when tapering
