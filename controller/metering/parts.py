"""Telling the remainder what each known part does, as a range where it has no exact reading."""

from config import Station
from controller.following import Following
from controller.following.response import Response
from controller.metering.remainder import Remainder
from controller.metering.trail import Trail
from controller.records import Observation


def note_devices(
    station: Station, seen: Observation, following: Following, remainder: Remainder
) -> None:
    time_s, chargers = seen.time_s, following.chargers
    remainder.chargers.add(chargers.grid_s, (chargers.least_kw, chargers.most_kw))
    battery = following.battery
    is_trusted = not battery.response.behind_s or not battery.follows
    reading = (seen.battery_kw, seen.battery_measured_s or time_s)
    _note(remainder.battery, time_s, battery.response, reading, 1.0, is_trusted)
    if seen.pv_kw is None and seen.ghi_w_m2 is None:
        remainder.pv.add(time_s, (-station.pv.rated_kw, 0.0))
    else:
        reading = (seen.pv_kw, seen.pv_measured_s or time_s)
        _note(remainder.pv, time_s, following.pv.response, reading, -1.0, True)


def _note(
    trail: Trail,
    time_s: float,
    response: Response,
    reading: tuple[float | None, float],
    sign: float,
    is_trusted: bool,
) -> None:
    """Without a reading, and since the last one, its setpoints say what a device may have done."""
    power_kw, measured_s = reading
    if power_kw is None:
        trail.add(time_s, _as_load(sign, *response.range_kw(time_s - response.patience_s)))
        return
    range_kw = (sign * power_kw, sign * power_kw)
    if not is_trusted and response.behind_s > response.patience_s:  # the meter may be what is off
        range_kw = _as_load(sign, power_kw, *response.range_kw(measured_s))
    trail.add(measured_s, range_kw)
    if measured_s < time_s:
        trail.since_kw = _as_load(sign, power_kw, *response.range_kw(measured_s - response.delay_s))


def _as_load(sign: float, *powers_kw: float) -> tuple[float, float]:
    return (min(powers_kw), max(powers_kw)) if sign > 0 else (-max(powers_kw), -min(powers_kw))
