"""The days that stand for a year in the converter study."""

from datetime import date, timedelta

import numpy as np

from config import InputError
from config.section import WEEKDAYS
from config.studies import ConverterStudy
from config.timetable import covered_days
from controller.local_time import LocalTime
from controller.optimise.converter_sizing import SLOT_S, TypicalDay
from controller.optimise.horizon import slot_means
from controller.units import DAY_S, Floats
from twin.railway.traffic import day_movements, feeding_section_km
from twin.recording import Series

ANY_MONDAY = date(2021, 6, 7)


def typical_days(study: ConverterStudy, train_kw: Series | None) -> list[TypicalDay]:
    """A weekday and a weekend day for each season. Braking is the same in all seasons."""
    chargers, weekend = study.chargers, len(study.chargers.weekend_days)
    kinds = [
        ("weekday", 7 - weekend, chargers.weekday_kw, _braking_kw(study, train_kw, weekend=False)),
        ("weekend", weekend, chargers.weekend_kw, _braking_kw(study, train_kw, weekend=True)),
    ]
    return [
        TypicalDay(
            f"{season.name} {kind}",
            weeks * per_week,
            _by_slot(load_kw),
            _by_slot(season.price_per_mwh) / 1000,
            braking_kw.reshape(-1, SLOT_S),
        )
        for season, weeks in zip(study.seasons, study.season_weeks, strict=True)
        for kind, per_week, load_kw, braking_kw in kinds
    ]


def _by_slot(profile: tuple[float, ...]) -> Floats:
    edges_s = np.arange(0.0, DAY_S + 1, SLOT_S)
    return slot_means(np.array(profile), 0.0, DAY_S / len(profile), edges_s).round(9)


def _is_weekend(study: ConverterStudy, day: date) -> bool:
    return WEEKDAYS[day.weekday()] in study.chargers.weekend_days


def _braking_kw(study: ConverterStudy, train_kw: Series | None, *, weekend: bool) -> Floats:
    """For each second of the day of that kind whose braking energy is the median."""
    days = _recorded(study, train_kw, weekend) if train_kw else _simulated(study, weekend)
    return sorted(days, key=np.sum)[len(days) // 2]


def _simulated(study: ConverterStudy, weekend: bool) -> list[Floats]:
    """Paper C's (22), over a timetable's first week."""
    line, braking = study.line, study.braking
    first = covered_days(line.traffic.departures)[0] if line.traffic.gtfs else ANY_MONDAY
    week = [first + timedelta(days=number) for number in range(7)]
    section_km, alone = feeding_section_km(line), not braking.feeds_trains_first
    movements = (
        day_movements(line, d, seed=braking.seed) for d in week if _is_weekend(study, d) == weekend
    )
    return [(-each.in_section_kw(section_km, braking_only=alone)).clip(min=0) for each in movements]


def _recorded(study: ConverterStudy, train_kw: Series, weekend: bool) -> list[Floats]:
    local, days = LocalTime(study.braking.timezone), []
    last_s = min(train_kw.end_s, float(train_kw.times_s[-1]) + DAY_S)
    for day in range(local.day(train_kw.start_s), local.day(last_s) + 1):
        start_s = local.at(day)
        if _is_weekend(study, local.date_of(start_s)) == weekend:
            power_kw = train_kw.slots.at(start_s + np.arange(float(DAY_S)))
            if local.at(day + 1) - start_s == DAY_S and not np.isnan(power_kw).any():
                days.append((-power_kw).clip(min=0).astype(np.float32))
    if not days:
        kind = "weekend day" if weekend else "weekday"
        raise InputError(f"{train_kw.name}: has no whole {kind} in the zone {local.zone}")
    return days
