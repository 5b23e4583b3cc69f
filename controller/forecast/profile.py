"""The typical day, learnt from past days: by day type, and by the hour's repeating timetable."""

import numpy as np

from controller.forecast.history import Channel, History
from controller.local_time import LocalTime, weekday_of
from controller.units import DAY_MINUTES, DAY_S, MINUTE_S, Floats, Ints

HALF_LIFE_DAYS = 14
NEIGHBOUR_HOURS = 4
SATURDAY = 5


def local_days(history: History, local: LocalTime, first_day: int, until_s: float) -> Floats:
    """History as [channel, day, minute on the wall clock], from `first_day` to the present one."""
    first = int(local.at(first_day) // MINUTE_S)
    minutes = np.arange(first, int(until_s // MINUTE_S))
    place = (local.wall_s(minutes * 60.0) - first_day * DAY_S).astype(np.int64) // MINUTE_S
    days = np.full((len(Channel), (local.day(until_s) - first_day + 1) * DAY_MINUTES), np.nan)
    days[:, place] = history.minutes(first, minutes.size)
    return days.reshape(len(Channel), -1, DAY_MINUTES)


def likeness(targets: Ints, days: Ints) -> Floats:
    """1 for days of the same type, some for Saturday against Sunday, little for the rest."""
    target_type, day_type = (
        np.array([max(weekday_of(int(day)), SATURDAY - 1) for day in group])
        for group in (targets, days)
    )
    both_weekend = np.outer(target_type >= SATURDAY, day_type >= SATURDAY)
    return np.where(target_type[:, None] == day_type, 1.0, np.where(both_weekend, 0.3, 0.005))


def day_weights(targets: Ints, days: Ints) -> Floats:
    """How much each day (columns) says about each target day (rows); nothing about itself."""
    apart = abs(targets[:, None] - days)
    return np.where(apart == 0, 0.0, likeness(targets, days) * 0.5 ** (apart / HALF_LIFE_DAYS))


def weighted_mean(weights: Floats, days: Floats) -> Floats:
    """For each row of weights, the mean of the days at each minute; NaN where none has it."""
    known = ~np.isnan(days)
    total = np.einsum("td,...dm->...tm", weights, np.where(known, days, 0.0))
    weight = np.einsum("td,...dm->...tm", weights, known.astype(np.float64))
    mean: Floats = np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
    return mean


def hourly_level(profile: Floats) -> Floats:
    """The mean over the hour around each minute, which the timetable's pattern drops out of."""
    area = np.concatenate([profile[..., -30:], profile, profile[..., :30]], axis=-1).cumsum(axis=-1)
    level: Floats = (area[..., 60:] - area[..., :-60]) / 60
    return level.clip(min=0)


def borrow_from_other_hours(profile: Floats, pull: float) -> Floats:
    """Keep each hour's level, and blend its shape with those `j` hours away by `pull ** j`."""
    level = hourly_level(profile) + 1e-6
    shape, shape_level = profile + 1e-6, level.copy()
    for hours in range(1, NEIGHBOUR_HOURS + 1):
        for shift in (60 * hours, -60 * hours):
            shape += pull**hours * np.roll(profile, shift, axis=-1)
            shape_level += pull**hours * np.roll(level, shift, axis=-1)
    blended: Floats = level * shape / shape_level
    return blended
