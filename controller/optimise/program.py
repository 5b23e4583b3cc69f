"""A linear or mixed-integer program in named blocks, solved by CasADi's HiGHS."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from controller.plan import PlanningError
from controller.units import Bools, Floats, Ints

COST_SCALE = 1e3  # lifts tie-breaks of a fraction of a cent above the solver's tolerances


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
        crossed = np.flatnonzero(~(lower <= upper + 1e-7))
        if crossed.size:
            name = next(name for name, span, _, _ in self._spans if span.stop > crossed[0])
            raise PlanningError(f"no value fits the bounds of '{name}'")
        return np.minimum(lower, upper), upper


class Program:
    """Minimise cost x, with bounds on each variable and on each row of A x."""

    def __init__(self) -> None:
        self._variables, self._rows = _Blocks(), _Blocks()
        self._costs: list[tuple[Ints, ArrayLike]] = []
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
        self.add_cost(block, cost)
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
        sparsity, factors = self._matrix()
        inputs = {"a": factors, "g": self._cost_vector() * COST_SCALE}
        inputs["lbx"], inputs["ubx"] = self._variables.bounds()
        inputs["lba"], inputs["uba"] = self._rows.bounds()
        if zero is not None:
            inputs["ubx"][zero] = 0.0
        if not (np.isfinite(factors).all() and np.isfinite(inputs["g"]).all()):
            raise PlanningError("a cost or a coefficient is not a number")
        integer = self._integer_mask()
        try:
            values, duals, gap = _run_highs(sparsity, inputs, integer, highs_options)
        except PlanningError:  # without presolve and scaling, a few end just outside a tolerance
            values, duals, gap = _run_highs(
                sparsity, inputs, integer, highs_options | {"presolve": "on"}
            )
        cost = float(inputs["g"] @ values) / COST_SCALE
        return Solution(values, -duals / COST_SCALE, cost, gap / COST_SCALE)

    def search(self, gap: float, **highs_options: Any) -> Solution:
        """Solve a large program, until within `gap` of the lowest cost."""
        limits = {"mip_rel_gap": 0.0, "mip_abs_gap": gap * COST_SCALE}
        return self.solve(None, presolve="on", **limits, **highs_options)

    def _cost_vector(self) -> Floats:
        cost = np.zeros(self._variables.count)
        for variables, amount in self._costs:
            cost[variables] += np.asarray(amount, dtype=np.float64)
        return cost

    def _integer_mask(self) -> Bools:
        mask = np.zeros(self._variables.count, dtype=bool)
        for block in self._integers:
            mask[block] = True
        return mask

    def _matrix(self) -> tuple[Any, Floats]:
        """Column-major, as CasADi stores it."""
        height, width = self._rows.count, self._variables.count
        places = [variables * height + rows for rows, variables, _ in self._terms]
        factors, end = np.empty(sum(place.size for place in places)), 0
        for place, (_, _, factor) in zip(places, self._terms, strict=True):
            factors[end : end + place.size] = factor
            end += place.size
        unique, inverse = np.unique(np.concatenate(places), return_inverse=True)
        starts = np.searchsorted(unique, np.arange(width + 1) * height)
        sparsity = casadi.Sparsity(height, width, starts.tolist(), (unique % height).tolist())
        return sparsity, np.bincount(inverse, factors).astype(np.float64)


def _run_highs(
    sparsity: Any, inputs: dict[str, Floats], integer: Bools, highs_options: dict[str, Any]
) -> tuple[Floats, Floats, float]:
    height, width = sparsity.shape
    highs: dict[str, Any] = {"output_flag": False, "threads": 1}
    if not integer.any() and highs_options.get("presolve") != "on":
        # Both cost more than they save on the small programs of a control step.
        highs |= {"presolve": "off", "simplex_scale_strategy": 0}
    options: dict[str, Any] = {"highs": highs | highs_options, "error_on_fail": False}
    if integer.any():
        options["discrete"] = integer.tolist()
    shapes = {"a": sparsity, "h": casadi.Sparsity(width, width)}
    solver = casadi.conic("program", "highs", shapes, options)

    # Buffers hand numpy's memory to the solver without a copy.
    buffer, run = solver.buffer()
    values, duals = np.zeros(width), np.zeros(height)
    for name, array in inputs.items():
        buffer.set_arg(solver.index_in(name), array.data)
    buffer.set_res(solver.index_out("x"), values.data)
    buffer.set_res(solver.index_out("lam_a"), duals.data)
    run()
    stats = buffer.stats()
    stopped_with_answer = integer.any() and stats["primal_solution_status"] == "Feasible"
    if not (stats["success"] or stopped_with_answer):
        raise PlanningError(f"the solver stopped with '{stats['return_status']}'")
    gap = inputs["g"] @ values - stats["mip_dual_bound"] if integer.any() else 0.0
    return values, duals, max(float(gap), 0.0)
