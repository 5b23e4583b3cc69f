"""A track as one train meets it: in short segments, each with one gradient and one limit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from config.railway import Track
from controller.units import KMH_PER_M_S, Bools, Floats, Ints

STEP_M = 10.0
NEAR_STOP_M = np.array([0.1, 0.3, 0.6, 1, 2, 3, 5, 7, 10, 14, 18, 23, 29, 36])  # speed is low there


@dataclass(frozen=True, eq=False)
class Course:
    """`distance_m` and `position_m` are at the nodes, and the rest for the segments between."""

    distance_m: Floats
    position_m: Floats
    stop_nodes: Ints
    gradient: Floats  # rise over distance, in the direction of travel
    curvature_per_m: Floats
    in_tunnel: Bools
    limit_m_s: Floats  # the lowest under the whole train


def course_of(track: Track, length_m: float, *, reverse: bool = False) -> Course:
    """Positions are those of the train's front."""
    origin_m, sign = (track.stops_m[-1], -1.0) if reverse else (track.stops_m[0], 1.0)
    rows = (*track.speed_limits_kmh, *track.gradients_permil, *track.curve_radii_m)
    changes_m = np.array([row[0] for row in rows] + [m for ends in track.tunnels_m for m in ends])
    cleared_m = np.array([row[0] for row in track.speed_limits_kmh]) + sign * length_m
    stops_m = np.sort(sign * (np.array(track.stops_m) - origin_m))
    distance_m = _nodes_m(stops_m, sign * (np.r_[changes_m, cleared_m] - origin_m))
    position_m = origin_m + sign * distance_m
    middle_m = (position_m[1:] + position_m[:-1]) / 2
    radius_m = _holding(track.curve_radii_m, middle_m)
    return Course(
        distance_m,
        position_m,
        distance_m.searchsorted(stops_m),
        sign * _holding(track.gradients_permil, middle_m) / 1000,
        1 / np.where(radius_m > 0, radius_m, np.inf),
        np.ravel(track.tunnels_m).searchsorted(middle_m) % 2 == 1,
        _limits_kmh(track, middle_m, middle_m - sign * length_m) / KMH_PER_M_S,
    )


def _nodes_m(stops_m: Floats, changes_m: Floats) -> Floats:
    near_m = (stops_m[:, None] + np.r_[NEAR_STOP_M, -NEAR_STOP_M]).ravel()
    others_m = np.unique(np.r_[np.arange(0, stops_m[-1], STEP_M), near_m, changes_m].round(3))
    others_m = others_m[(others_m > 0) & (others_m < stops_m[-1])]
    after = stops_m.searchsorted(others_m)
    clearance_m = np.minimum(stops_m[after] - others_m, others_m - stops_m[after - 1])
    nodes_m: Floats = np.sort(np.r_[stops_m, others_m[clearance_m > 0.01]])
    return nodes_m


def _holding(rows: Sequence[tuple[float, float]], at_m: Floats) -> Floats:
    """0 before the first row."""
    starts_m, values = np.array([(-np.inf, 0.0), *rows]).T
    found: Floats = values[starts_m.searchsorted(at_m, side="right") - 1]
    return found


def _limits_kmh(track: Track, front_m: Floats, rear_m: Floats) -> Floats:
    if not track.speed_limits_kmh:
        return np.full(front_m.size, np.inf)
    starts_m, limits_kmh = np.array(track.speed_limits_kmh).T
    first, last = (
        starts_m[1:].searchsorted(m, side="right") for m in np.sort([front_m, rear_m], 0)
    )
    lowest_kmh: Floats = limits_kmh[first]
    for ahead in range(1, (last - first).max() + 1):
        lowest_kmh = np.minimum(lowest_kmh, limits_kmh[np.minimum(first + ahead, last)])
    return lowest_kmh
