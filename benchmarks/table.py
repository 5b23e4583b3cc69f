"""Printing figures beside their targets."""

from collections.abc import Iterable

missed: list[str] = []


def figure(
    name: str,
    value: float,
    unit: str = "",
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    is_met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    target = f"at most {at_most:g}" if at_most is not None else ""
    target = f"at least {at_least:g}" if at_least is not None else target
    print(f"{name:62}{value:11,.3f} {unit:6}{target:16}{'' if is_met else 'MISSED'}", flush=True)
    if not is_met:
        missed.append(name)


def row(*cells: object) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(cells: Iterable[str]) -> None:
    names = list(cells)
    row(*names)
    print("|---" * len(names) + "|")
