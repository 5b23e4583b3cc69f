"""The speed at each node: accelerate, cruise, coast and brake, as in paper C's section IV.

Both passes work on half the squared speed, which grows by acceleration times distance, (20).
"""

from math import sqrt

import numpy as np

from config import InputError
from config.railway import Driving, Train
from controller.units import KMH_PER_M_S, Floats
from twin.railway.course import Course
from twin.railway.forces import Resistance, regen_kn, traction_kn

TABLE_STEP_M_S = 0.05
COAST_FLOOR_SHARE = 0.7  # of the speed at which coasting began; on a climb the train then pulls


class Driver:
    """The loops run on lists, since each step needs the one before."""

    def __init__(
        self,
        course: Course,
        train: Train,
        driving: Driving,
        resistance: Resistance,
        inertia_t: float,
    ) -> None:
        self._course, self._train, self._driving = course, train, driving
        self._inertia_t, self._linear = inertia_t, resistance.linear_kn_s_m
        self._steady: list[float] = resistance.steady_kn.tolist()
        self._air: list[float] = resistance.air_kn_s2_m2.tolist()
        self._step_m: list[float] = np.diff(course.distance_m).tolist()
        speeds_m_s = np.arange(0, train.max_kmh / KMH_PER_M_S + 1, TABLE_STEP_M_S)
        friction_kn = np.inf if train.friction_brake_kn is None else train.friction_brake_kn
        self._pull_kn: list[float] = traction_kn(train, speeds_m_s).tolist()
        self._brake_kn: list[float] = (regen_kn(train, speeds_m_s) + friction_kn).tolist()

    def speeds_m_s(self) -> Floats:
        speeds_m_s: Floats = np.sqrt(2 * np.array(self._forwards(self._ceilings())))
        return speeds_m_s

    def _ceilings(self) -> list[float]:
        """Backwards: the most from which every later limit and stop can still be met."""
        course, train = self._course, self._train
        limit_m_s = np.minimum(course.limit_m_s, train.max_kmh / KMH_PER_M_S)
        limit_m_s = self._driving.cruise_share * limit_m_s
        at_nodes_m_s = np.minimum(np.r_[limit_m_s, 0.0], np.r_[0.0, limit_m_s])
        at_nodes_m_s[course.stop_nodes] = 0.0
        ceilings: list[float] = (at_nodes_m_s**2 / 2).tolist()
        for n in range(len(ceilings) - 2, -1, -1):
            speed = sqrt(2 * ceilings[n + 1])
            held_kn = self._brake_kn[int(speed / TABLE_STEP_M_S)] + self._resisting_kn(n, speed)
            slowing = min(train.deceleration_m_s2, held_kn / self._inertia_t)
            before = ceilings[n + 1] + slowing * self._step_m[n]
            if before <= 0:
                raise InputError(f"the brakes cannot hold the train {self._place(n)}")
            if before < ceilings[n]:
                ceilings[n] = before
        return ceilings

    def _forwards(self, ceilings: list[float]) -> list[float]:
        found, floor, most = [0.0], None, self._train.max_acceleration_m_s2
        for n, coasts in enumerate(self._coasting()):
            now, step_m, ceiling = found[n], self._step_m[n], ceilings[n + 1]
            halfway = min(now + min(self._pulling(n, now), most) * step_m / 2, max(now, ceiling))
            then = now + min(self._pulling(n, max(halfway, 0.0)), most) * step_m
            if then <= 0 and (ceiling > 0 or not now):
                raise InputError(self._stalled(n))
            floor = (floor or COAST_FLOOR_SHARE**2 * now) if coasts else None
            if floor:
                rolled = now - self._resisting_kn(n, sqrt(2 * now)) / self._inertia_t * step_m
                then = min(then, max(rolled, floor))
            found.append(max(min(then, ceiling), 0.0))
        return found

    def _coasting(self) -> list[bool]:
        starts_m = self._course.distance_m[:-1]
        stops_m = self._course.distance_m[self._course.stop_nodes]
        leg = stops_m.searchsorted(starts_m, side="right")
        left_share = (stops_m[leg] - starts_m) / (stops_m[leg] - stops_m[leg - 1])
        coasts: list[bool] = (left_share <= self._driving.coast_share).tolist()
        return coasts

    def _resisting_kn(self, n: int, speed_m_s: float) -> float:
        return self._steady[n] + (self._linear + self._air[n] * speed_m_s) * speed_m_s

    def _pulling(self, n: int, half_square: float) -> float:
        """The acceleration under full traction, (13)."""
        speed = sqrt(2 * half_square)
        row, part = divmod(speed / TABLE_STEP_M_S, 1)
        pull_kn = (1 - part) * self._pull_kn[int(row)] + part * self._pull_kn[int(row) + 1]
        return (pull_kn - self._resisting_kn(n, speed)) / self._inertia_t

    def _place(self, n: int) -> str:
        course = self._course
        return (
            f"at km {course.position_m[n] / 1000:.3f}, "
            f"on a gradient of {1000 * course.gradient[n] + 0.0:.4g} per mille"
        )

    def _stalled(self, n: int) -> str:
        return (
            f"the train stalls {self._place(n)}: moving there takes {self._steady[n]:.0f} kN, "
            f"and it pulls with {self._pull_kn[0]:.0f} kN"
        )
