"""Tracks, trains and supplies with round numbers."""

import tomllib

import numpy as np

from config.examples import example_text
from config.railway import Line, Supply, Track, Train
from twin.railway import Movements

G = 9.80665


def track(**changes):
    return Track.model_validate({"stops_m": [0, 2000]} | changes)


def train(**changes):
    """100 t that accelerate and brake at 1 m/s^2, up to 20 m/s, without resistance or loss."""
    plain = {"mass_t": 100, "rotating_mass_factor": 1, "max_kmh": 72, "deceleration_m_s2": 1}
    ideal = {"davis_kn": [0, 0, 0], "traction_efficiency": 1, "regen_efficiency": 1}
    return Train.model_validate(plain | ideal | {"traction_kn": 100} | changes)


def line(traffic, **tables):
    return Line.model_validate({"track": track(), "train": train(), "traffic": traffic} | tables)


def example_line():
    return Line.model_validate(tomllib.loads(example_text("line")))


def supply(*substations, **changes):
    volts = {"no_load_v": 1000, "min_v": 600, "taper_from_v": 1150, "max_v": 1200}
    feeds = substations or [{"km": 0, "resistance_ohm": 0.05}]
    return Supply.model_validate(
        volts | {"resistance_ohm_per_km": 0.05, "substations": feeds} | changes
    )


def standing(*steps, step_s=1.0):
    """Each step is a list of (km, kW)."""
    rows = np.array([(n, km, kw) for n, trains in enumerate(steps) for km, kw in trains], float)
    step, km, power_kw = rows.reshape(-1, 3).T
    return Movements(0.0, step_s, len(steps), step.astype(int), 1000 * km, power_kw)
