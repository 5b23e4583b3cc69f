"""Commented files to start from."""

from importlib import resources
from typing import Literal

StudyName = Literal["converter", "wayside", "onboard"]
ExampleKind = Literal["station", "line", StudyName]


def example_text(kind: ExampleKind) -> str:
    return (resources.files(__name__) / f"{kind}.toml").read_text(encoding="utf-8")
