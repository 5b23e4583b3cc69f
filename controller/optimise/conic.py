"""HiGHS through CasADi's `conic`.

Making a solver costs as much as a solve. Each serves one sparsity pattern, and patterns seldom
repeat. So a small program is padded into a full matrix, for which a solver is kept. HiGHS drops the
zeros and starts cold, so no answer depends on an earlier one.
"""

import math
from typing import Any

import numpy as np

from controller.optimise.matrices import Answer, Matrices
from controller.units import Ints

ROWS, COLUMNS = 32, 48  # a padded matrix is a multiple of this shape
MOST_MULTIPLE = 6  # beyond it, the zeros cost more than a new solver
MOST_KEPT = 6
# HiGHS counts all of a solver's runs against the time limit, so it is dropped after this share.
WORN_SHARE = 0.01


class _Conic:
    """Buffers hand numpy's memory to the solver without a copy."""

    def __init__(self, pattern: Any, highs_options: dict[str, Any], **options: Any) -> None:
        import casadi

        options |= {"highs": highs_options, "error_on_fail": False}
        self._solver = solver = casadi.conic("program", "highs", {"a": pattern}, options)
        self._buffer, self._run = solver.buffer()
        self._by_column = np.zeros((4, pattern.size2()))  # cost, bounds and values
        self._by_row = np.zeros((3, pattern.size1()))  # bounds and multipliers
        self._factors = np.zeros(pattern.nnz())
        inputs = (*self._by_column[:3], *self._by_row[:2], self._factors)
        for name, array in zip(("g", "lbx", "ubx", "lba", "uba", "a"), inputs, strict=True):
            self._buffer.set_arg(solver.index_in(name), array.data)
        self._buffer.set_res(solver.index_out("x"), self._by_column[3].data)
        self._buffer.set_res(solver.index_out("lam_a"), self._by_row[2].data)
        self.clock_s = 0.0

    def run(self, matrices: Matrices, places: Ints | slice) -> Answer:
        """`places` are those of the factors in the pattern. All else is zero."""
        by_column = self._by_column[:, : matrices.cost.size]
        by_row = self._by_row[:, : matrices.row_lower.size]
        by_column[:3], by_row[:2] = matrices[:3], matrices[3:5]
        self._factors[places] = matrices.factors
        self._run()
        values, duals, stats = by_column[3].copy(), -by_row[2], self._buffer.stats()
        by_column[:] = by_row[:] = self._factors[places] = 0.0
        spent_s, self.clock_s = stats["t_wall_solver"] - self.clock_s, stats["t_wall_solver"]
        status, is_feasible = stats["return_status"], stats["primal_solution_status"] == "Feasible"
        return Answer(values, duals, status, is_feasible, stats["mip_dual_bound"], spent_s)


_kept: dict[object, _Conic] = {}  # the last one used comes last


def through_casadi(matrices: Matrices, highs_options: dict[str, Any]) -> Answer:
    import casadi

    height, width, starts = matrices.row_lower.size, matrices.cost.size, matrices.column_starts
    multiple = max(height // ROWS, width // COLUMNS) + 1
    options = {"discrete": matrices.is_integer.tolist()} if matrices.is_integer.any() else {}
    if options or multiple > MOST_MULTIPLE:
        pattern = casadi.Sparsity(height, width, starts.tolist(), matrices.rows.tolist())
        return _Conic(pattern, highs_options, **options).run(matrices, slice(None))

    key, rows = (multiple, *highs_options.items()), multiple * ROWS
    conic = _kept.pop(key, None)  # while it runs, another thread makes its own
    conic = conic or _Conic(casadi.Sparsity.dense(rows, multiple * COLUMNS), highs_options)
    firsts = np.arange(0, width * rows, rows).repeat(starts[1:] - starts[:-1])
    answer = conic.run(matrices, firsts + matrices.rows)
    if conic.clock_s < WORN_SHARE * highs_options.get("time_limit", math.inf):
        _kept[key] = conic
    for old in list(_kept)[:-MOST_KEPT]:
        _kept.pop(old, None)
    return answer
