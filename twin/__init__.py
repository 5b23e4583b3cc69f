"""The simulated world: the station's plant, replay and scoring, and synthetic days."""

from twin.logbook import Run
from twin.planning import plan_days
from twin.plant import Plant
from twin.recording import Recording, Series, Session
from twin.runner import replay
from twin.score import Summary
from twin.synthetic import generate

__all__ = [
    "Plant",
    "Recording",
    "Run",
    "Series",
    "Session",
    "Summary",
    "generate",
    "plan_days",
    "replay",
]
