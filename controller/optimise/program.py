"""A linear or mixed-integer program in named blocks, solved by HiGHS."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.optimise.matrices import Answer, Matrices
from controller.optimise.solvers import QUIET, working_solver
from controller.plan import PlanningError
from controller.units import Bools, Floats, Ints

COST_SCALE = 1e3  # lifts tie-breaks of a fraction of a cent above the solver's tolerances
# Presolve, scaling and exact edge weights cost more than they save on a step's program.
SMALL_PROGRAM = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


@dataclass(slots=True)
class TimeLimit:
    """The solver's time that is left for all the programs which share this limit."""

    left_s: float = math.inf


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """`solution[block]` gives a block's values. `duals` is d cost / d bound, by row.

    With binaries, `cost` may lie up to `gap` above the lowest.
    """

    values: Floats
    duals: Floats
    cost: float
    gap: float = 0.0

    def __getitem__(self, block: Ints) -> Floats:
        return self.values[block]


class _Blocks:
    """Variables or rows: consecutive indices under a name, with bounds."""

    def __init__(self) -> None:
        self.count = 0
        self._spans: list[tuple[str, slice, ArrayLike, ArrayLike]] = []

    def add(self, name: str, size: int, lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._spans.append((name, slice(self.count, self.count + size), lower, upper))
        self.count += size
        return np.arange(self.count - size, self.count)

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = np.empty(self.count), np.empty(self.count)
        for _, span, low, high in self._spans:
            lower[span], upper[span] = low, high
        if not (fits := lower <= upper + 1e-7).all():
            name = next(name for name, span, _, _ in self._spans if span.stop > fits.argmin())
            raise PlanningError(f"no value fits the bounds of '{name}'")
        return np.minimum(lower, upper), upper


class Program:
    """Minimise cost x, with bounds on each variable and on each row of A x."""

    def __init__(self, limit: TimeLimit | None = None) -> None:
        self._limit = limit or TimeLimit()
        self._variables, self._rows = _Blocks(), _Blocks()
        self._costs: list[tuple[Ints, ArrayLike]] = []
        self._own_costs: list[tuple[slice, ArrayLike]] = []
        self._terms: list[tuple[Ints, Ints, ArrayLike]] = []
        self._integers: list[Ints] = []

    def variables(
        self,
        name: str,
        size: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
    ) -> Ints:
        block = self._variables.add(name, size, lower, upper)
        self._own_costs.append((slice(self._variables.count - size, self._variables.count), cost))
        return block

    def binaries(self, name: str, size: int) -> Ints:
        self._integers.append(self.variables(name, size, upper=1.0))
        return self._integers[-1]

    def rows(
        self, name: str, size: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        return self._rows.add(name, size, lower, upper)

    def add_terms(self, rows: Ints, variables: Ints, factors: ArrayLike = 1.0) -> None:
        """Add `factors[i] * variables[i]` to `rows[i]`. Terms for the same place add up."""
        self._terms.append((rows, variables, factors))

    def add_cost(self, variables: Ints, cost: ArrayLike) -> None:
        self._costs.append((variables, cost))

    def either(self, first: Ints, first_max: Floats, second: Ints, second_max: Floats) -> None:
        """At most one of `first[i]` and `second[i]` is above zero."""
        is_first = self.binaries("choice", first.size)
        first_rows = self.rows("first choice", first.size, upper=0.0)
        self.add_terms(first_rows, first)
        self.add_terms(first_rows, is_first, -first_max)
        second_rows = self.rows("second choice", first.size, upper=second_max)
        self.add_terms(second_rows, second)
        self.add_terms(second_rows, is_first, second_max)

    def solve(self, zero: Ints | None = None, **highs_options: Any) -> Solution:
        """Solve with the variables in `zero` held there. Raises PlanningError on failure."""
        bounds = (*self._variables.bounds(), *self._rows.bounds())
        cost, is_integer = self._cost_vector() * COST_SCALE, self._integer_mask()
        matrices = Matrices(cost, *bounds, *self._matrix(), is_integer)
        if zero is not None:
            matrices.upper[zero] = 0.0
        if not (np.isfinite(matrices.factors).all() and np.isfinite(cost).all()):
            raise PlanningError("a cost or a coefficient is not a number")
        if self._integers or highs_options.get("presolve") == "on":
            answer = self._run(matrices, highs_options)
        else:
            try:
                answer = self._run(matrices, SMALL_PROGRAM | highs_options)
            except PlanningError:  # without presolve and scaling, a few end outside a tolerance
                answer = self._run(matrices, highs_options | {"presolve": "on"})
        total = float(cost @ answer.values)
        gap = max(total - answer.least_cost, 0.0) if is_integer.any() else 0.0
        return Solution(
            answer.values, answer.duals / COST_SCALE, total / COST_SCALE, gap / COST_SCALE
        )

    def search(self, gap: float, **highs_options: Any) -> Solution:
        """Solve a large program, until within `gap` of the lowest cost."""
        limits = {"mip_rel_gap": 0.0, "mip_abs_gap": gap * COST_SCALE}
        return self.solve(None, presolve="on", **limits, **highs_options)

    def _run(self, matrices: Matrices, highs_options: dict[str, Any]) -> Answer:
        limit = self._limit
        if limit.left_s <= 0:
            raise PlanningError("the solver ran out of time")
        answer = working_solver().run(
            matrices, QUIET | {"time_limit": limit.left_s} | highs_options
        )
        limit.left_s -= answer.spent_s
        if answer.status != "Optimal" and not (answer.is_feasible and matrices.is_integer.any()):
            raise PlanningError(f"the solver stopped with '{answer.status}'")
        return answer

    def _cost_vector(self) -> Floats:
        cost = np.zeros(self._variables.count)
        for span, amount in self._own_costs:
            cost[span] = amount
        for variables, amount in self._costs:
            cost[variables] += np.asarray(amount)
        return cost

    def _integer_mask(self) -> Bools:
        mask = np.zeros(self._variables.count, dtype=bool)
        for block in self._integers:
            mask[block] = True
        return mask

    def _matrix(self) -> tuple[Ints, Ints, Floats]:
        """Compressed by column: where each starts, and the rows and factors."""
        height, width = self._rows.count, self._variables.count
        rows, variables, _ = zip(*self._terms, strict=True)
        places = np.concatenate(variables) * height + np.concatenate(rows)
        factors, end = np.empty(places.size), 0
        for own_rows, _, factor in self._terms:
            start, end = end, end + own_rows.size
            factors[start:end] = factor
        order = places.argsort(kind="stable")
        places, factors = places[order], factors[order]
        if (repeats := places[1:] == places[:-1]).any():
            firsts = np.append(True, ~repeats).nonzero()[0]
            places, factors = places[firsts], np.add.reduceat(factors, firsts)
        return places.searchsorted(np.arange(width + 1) * height), places % height, factors
