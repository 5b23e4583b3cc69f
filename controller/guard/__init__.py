"""The fast layer: follows the plan on every measurement, without a solver."""

from controller.guard.guard import Guard

__all__ = ["Guard"]
