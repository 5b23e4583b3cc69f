"""The station as it would be without railwatt."""

import numpy as np

from controller.plan import Plan
from controller.records import Situation
from controller.units import DAY_S


class Uncontrolled:
    """Full power on arrival and an idle battery. The guard still holds the grid's limits."""

    def plan(self, now: Situation) -> Plan:
        charging_kw = {vehicle.session: np.array([vehicle.max_kw]) for vehicle in now.vehicles}
        return Plan(np.array([now.time_s, now.time_s + DAY_S]), charging_kw)
