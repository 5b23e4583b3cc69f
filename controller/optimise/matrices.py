"""What a solver is given, and what it answers."""

from typing import NamedTuple

from controller.units import Bools, Floats, Ints


class Matrices(NamedTuple):
    """Minimise cost x within the bounds on x and on A x. A is compressed by column."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    column_starts: Ints
    rows: Ints
    factors: Floats
    is_integer: Bools


class Answer(NamedTuple):
    values: Floats
    duals: Floats  # d cost / d bound, by row
    status: str  # in HiGHS's words
    is_feasible: bool
    least_cost: float  # what a search over integers has proved
    spent_s: float
