"""One train from the first stop to the last: its motion and its energy."""

from dataclasses import dataclass

import numpy as np

from config.railway import Driving, Track, Train
from controller.units import HOUR_S, Floats, Ints
from twin.railway.course import Course, course_of
from twin.railway.driver import Driver
from twin.railway.forces import Resistance, regen_kn


@dataclass(frozen=True, eq=False)
class TrainRun:
    """Values at the course's nodes, or on the segments between them. Dwell times are not in them.

    `drive_kwh` is what the motors take from the line, and negative where they give back.
    """

    train: Train
    dwell_s: float
    course: Course
    resistance: Resistance
    speed_m_s: Floats
    moving_s: Floats
    force_kn: Floats  # at the wheel; negative is braking
    regen_kn: Floats  # the electric part of that braking
    drive_kwh: Floats

    @property
    def running_time_s(self) -> float:
        """From the first departure to the last arrival."""
        return float(self.moving_s[-1] + self.dwell_s * (self.course.stop_nodes.size - 2))

    def timeline(self, dwells_s: Floats | None = None) -> tuple[Floats, Ints]:
        """Times, and the node reached at each. A stop on the way appears twice."""
        calls = self.course.stop_nodes[1:-1]
        nodes = np.insert(np.arange(self.moving_s.size), calls, calls)
        stood_s = np.zeros(nodes.size)
        stood_s[calls + np.arange(calls.size) + 1] = self.dwell_s if dwells_s is None else dwells_s
        return self.moving_s[nodes] + stood_s.cumsum(), nodes

    def sample(self, edges_s: Floats, dwells_s: Floats | None = None) -> tuple[Floats, Floats]:
        """The position in the middle of each step, and the mean power at the pantograph."""
        times_s, nodes = self.timeline(dwells_s)
        taken_kwh = np.r_[0.0, self.drive_kwh.cumsum()][nodes]
        taken_kwh += self.train.auxiliary_kw * times_s / HOUR_S
        power_kw = np.diff(np.interp(edges_s, times_s, taken_kwh)) * HOUR_S / np.diff(edges_s)
        middles_s = (edges_s[1:] + edges_s[:-1]) / 2
        return np.interp(middles_s, times_s, self.course.position_m[nodes]), power_kw

    def energies_kwh(self) -> dict[str, float]:
        """At the pantograph, and then where the net energy goes."""
        kwh_per_kn, resistance = np.diff(self.course.distance_m) / HOUR_S, self.resistance
        mean_m_s = (self.speed_m_s[1:] + self.speed_m_s[:-1]) / 2
        auxiliary_kwh = self.train.auxiliary_kw * self.running_time_s / HOUR_S
        electric_kn = self.force_kn.clip(min=0) - self.regen_kn
        parts = {
            "traction_kwh": self.drive_kwh.clip(min=0).sum(),
            "auxiliary_kwh": auxiliary_kwh,
            "regenerated_kwh": -self.drive_kwh.clip(max=0).sum(),
            "net_kwh": self.drive_kwh.sum() + auxiliary_kwh,
            "running_resistance_kwh": resistance.running_kn(mean_m_s) @ kwh_per_kn,
            "curve_resistance_kwh": resistance.curve_kn @ kwh_per_kn,
            "height_kwh": resistance.gradient_kn @ kwh_per_kn,
            "friction_brake_kwh": ((-self.force_kn).clip(min=0) - self.regen_kn) @ kwh_per_kn,
            "drive_loss_kwh": self.drive_kwh.sum() - electric_kn @ kwh_per_kn,
        }
        return {name: float(kwh) + 0.0 for name, kwh in parts.items()}


def run_train(
    track: Track, train: Train, driving: Driving | None = None, *, reverse: bool = False
) -> TrainRun:
    """Raises InputError, with the place, if the train stalls or its brakes cannot hold it."""
    driving = driving or Driving()
    course = course_of(track, train.length_m, reverse=reverse)
    mass_t = train.mass_t + driving.load_share * train.load_t
    inertia_t = mass_t * train.rotating_mass_factor  # paper C's (15)
    resistance = Resistance.on(course, train, mass_t, driving.load_share)
    speed_m_s = Driver(course, train, driving, resistance, inertia_t).speeds_m_s()

    step_m, mean_m_s = np.diff(course.distance_m), (speed_m_s[1:] + speed_m_s[:-1]) / 2
    force_kn = inertia_t * np.diff(speed_m_s**2) / (2 * step_m)
    force_kn += resistance.gradient_kn + resistance.curve_kn + resistance.running_kn(mean_m_s)
    electric_kn = (-force_kn).clip(0, regen_kn(train, mean_m_s))
    drive_kn = force_kn.clip(min=0) / train.traction_efficiency
    drive_kn -= electric_kn * train.regen_efficiency
    return TrainRun(
        train,
        driving.dwell_s,
        course,
        resistance,
        speed_m_s,
        np.r_[0.0, (step_m / mean_m_s).cumsum()],
        force_kn,
        electric_kn,
        drive_kn * step_m / HOUR_S,
    )
