"""Quicker forms of what runs a hundred times on every measurement.

Before Python 3.13, `min` and `max` take three times as long as these functions of two numbers. For
the same reason such code compares floats with `0.0`: against an integer it is several times slower.
"""

from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import cache
from inspect import getmembers
from typing import Any, ParamSpec, TypeVar

from config.section import Section

Fields = ParamSpec("Fields")
Record = TypeVar("Record")
Table = TypeVar("Table", bound=Section)


def lesser(first: float, second: float) -> float:
    return second if second < first else first


def greater(first: float, second: float) -> float:
    return second if second > first else first


def clamp(value: float, lowest: float, highest: float) -> float:
    """Where the bounds cross, `highest` wins."""
    if value < lowest:
        value = lowest
    return highest if value > highest else value


def draft_of(record: Any) -> type[Any]:
    """A frozen, slotted dataclass before it freezes. Fill every field, then set `__class__`."""
    return type(record.__name__, (), {"__slots__": record.__slots__})


def quick_maker(record: Callable[Fields, Record]) -> Callable[Fields, Record]:
    """Makes such a record through a draft, in a fifth of the time. Dataclasses use `exec` too."""
    frozen: Any = record
    scope: dict[str, Any] = {"Draft": draft_of(frozen), "Frozen": frozen}
    parameters, lines = [], ["made = Draft()"]
    for each in fields(frozen):
        name = value = parameter = each.name
        if each.default_factory is not MISSING:
            scope[f"new_{name}"] = each.default_factory
            parameter, value = f"{name}=None", f"new_{name}() if {name} is None else {name}"
        elif each.default is not MISSING:
            scope[name], parameter = each.default, f"{name}={name}"
        parameters.append(parameter)
        lines.append(f"made.{name} = {value}")
    body = "; ".join([*lines, "made.__class__ = Frozen", "return made"])
    exec(f"def make({', '.join(parameters)}): {body}", scope)
    maker: Callable[Fields, Record] = scope["make"]
    return maker


class _Plain:
    pass


def at_hand(table: Table) -> Table:
    """Its keys and properties as plain attributes, which are read ten times as fast. No methods."""
    plain: Any = _Plain()
    for name in _readable(type(table)):
        value = getattr(table, name)
        vars(plain)[name] = at_hand(value) if isinstance(value, Section) else value
    same: Table = plain
    return same


@cache
def _readable(kind: type[Section]) -> list[str]:
    properties = getmembers(kind, lambda member: isinstance(member, property))
    return [*kind.model_fields, *(name for name, _ in properties if not hasattr(Section, name))]
