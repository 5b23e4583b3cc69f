"""HiGHS, through CasADi or, where CasADi comes without it as on ARM64, through highspy."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from controller.optimise.conic import through_casadi
from controller.optimise.matrices import Answer, Matrices
from controller.plan import PlanningError


class Solver(NamedTuple):
    name: str
    run: Callable[[Matrices, dict[str, Any]], Answer]  # with HiGHS's options


def loaded_highspy(matrices: Matrices, highs_options: dict[str, Any]) -> Any:
    import highspy

    highs: Any = highspy.Highs()
    for name, value in highs_options.items():
        highs.setOptionValue(name, value)
    sizes = (matrices.cost.size, matrices.row_lower.size, matrices.factors.size)
    kind = (highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize, 0.0)
    highs.passModel(*sizes, *kind, *matrices)
    return highs


def _through_highspy(matrices: Matrices, highs_options: dict[str, Any]) -> Answer:
    import highspy

    highs = loaded_highspy(matrices, highs_options)
    highs.run()
    found, info = highs.getSolution(), highs.getInfo()
    return Answer(
        values=np.array(found.col_value),
        duals=np.array(found.row_dual),
        status=highs.modelStatusToString(highs.getModelStatus()),
        is_feasible=info.primal_solution_status == highspy.kSolutionStatusFeasible,
        least_cost=info.mip_dual_bound,
        spent_s=highs.getRunTime(),
    )


SOLVERS = (
    Solver("HiGHS through CasADi", through_casadi),
    Solver("HiGHS through highspy", _through_highspy),
)
QUIET = {"output_flag": False, "threads": 1}


@cache
def working_solver() -> Solver:
    """The first that solves a tiny program. Raises PlanningError if none does."""
    one, first = np.ones(1), np.zeros(1, dtype=np.int64)
    at_least_one = Matrices(one, 0 * one, 2 * one, one, 2 * one, np.arange(2), first, one, one < 0)
    causes = []
    for solver in SOLVERS:
        try:
            if np.allclose(solver.run(at_least_one, QUIET).values, one):
                return solver
            causes.append(f"{solver.name} gives a wrong answer")
        except (ImportError, OSError, RuntimeError):
            causes.append(f"{solver.name} cannot be loaded")
    raise PlanningError(f"no solver works ({', and '.join(causes)}); install highspy")
