"""Day-ahead planning over days as weighted scenarios: the studies of papers A and B."""

from twin.planning.day import CASES, Charging
from twin.planning.days import PlannedDays, plan_days

__all__ = ["CASES", "Charging", "PlannedDays", "plan_days"]
