"""The default policy: one plan for battery, chargers and PV, on learnt forecasts."""

from controller.policies.mpc.policy import Mpc
from controller.policies.mpc.tuning import Tuning

__all__ = ["Mpc", "Tuning"]
