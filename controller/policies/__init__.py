"""Ways to plan, behind one method."""

from typing import Protocol

from controller.forecast.history import History
from controller.plan import Plan
from controller.policies.mpc import Mpc
from controller.policies.paper import Paper
from controller.policies.uncontrolled import Uncontrolled
from controller.records import Situation

__all__ = ["Policy", "make_policy"]


class Policy(Protocol):
    def plan(self, now: Situation) -> Plan:
        """May take a while, and may raise PlanningError. The guard carries the plan out."""


def make_policy(name: str, history: History) -> Policy:
    """`oracle` is not among these: it needs the future, which only a replay has."""
    match name:
        case "mpc":
            return Mpc(history)
        case "paper":
            return Paper(history)
        case "uncontrolled":
            return Uncontrolled()
    raise ValueError(f"no policy '{name}' can run on observations alone")
