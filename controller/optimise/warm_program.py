"""A large linear program that is solved again and again, each time from the last answer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.optimise.matrices import Matrices
from controller.optimise.program import COST_SCALE, Program, Solution
from controller.optimise.solvers import QUIET, loaded_highspy
from controller.plan import PlanningError
from controller.units import Ints

DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # the pricing with which HiGHS is quickest here


class WarmProgram(Program):
    """Once it has been solved, only the bounds of its rows can change. Binaries are relaxed."""

    _highs: Any = None

    def solve_with(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> Solution:
        if self._highs is None:
            bounds = (*self._variables.bounds(), *self._rows.bounds())
            cost = self._cost_vector() * COST_SCALE
            matrices = Matrices(cost, *bounds, *self._matrix(), np.zeros(cost.size, dtype=bool))
            self._highs = loaded_highspy(matrices, QUIET | DEVEX)
        highs = self._highs
        for row, low, high in np.broadcast(rows, lower, upper):
            highs.changeRowBounds(row, low, high)
        for _ in range(2):
            highs.run()
            if (status := highs.modelStatusToString(highs.getModelStatus())) == "Optimal":
                found = highs.getSolution()
                values, duals = np.array(found.col_value), np.array(found.row_dual) / COST_SCALE
                return Solution(values, duals, highs.getObjectiveValue() / COST_SCALE)
            if status == "Infeasible":
                break
            highs.clearSolver()  # a start from afar can end outside a tolerance
        raise PlanningError(f"the solver stopped with '{status}'")
