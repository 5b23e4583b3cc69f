import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import casadi
import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from adapters.cli import app
from controller import Controller
from controller.optimise import conic as conics
from controller.optimise import program as programs
from controller.optimise.day_ahead import DayAhead, Reading
from controller.optimise.program import Program, TimeLimit
from controller.optimise.solvers import Solver, working_solver
from controller.plan import PlanningError
from tests.support import DAY, MIDNIGHT, Played, seen, station, station_file, vehicle
from twin import generate
from twin.scenario import Scenario

SITE = station(pv={"rated_kw": 1000}, tariff={"demand_charge_per_kw": 0.35})


@pytest.fixture
def hide(monkeypatch):
    """Takes CasADi's plug-in away as on ARM64, and if asked highspy too."""

    def hide(highspy=False):
        conic = casadi.conic
        monkeypatch.setattr(casadi, "conic", lambda name, _, *rest: conic(name, "absent", *rest))
        monkeypatch.setattr(conics, "_kept", {})
        if highspy:
            monkeypatch.setitem(sys.modules, "highspy", None)
        working_solver.cache_clear()

    yield hide
    working_solver.cache_clear()


def two_sources(limit=None):
    program = Program(limit)
    sources = program.variables("sources", 2, upper=[6, 20], cost=[1, 3])
    program.add_terms(program.rows("demand", 1, lower=10).repeat(2), sources)
    return program, sources


def test_highspy_steps_in_with_the_same_values_duals_and_refusals(hide):
    hide()
    assert working_solver().name == "HiGHS through highspy"
    program, sources = two_sources()
    solution = program.solve()
    assert (*solution[sources], solution.cost, *solution.duals) == approx((6, 4, 18, 3))
    with pytest.raises(PlanningError, match="Infeasible"):
        program.solve(zero=sources[1:])


def test_a_replay_and_a_program_with_binaries_cost_the_same_either_way(hide):
    days = generate(SITE, DAY - timedelta(days=1), 2, seed=5, negative_prices=True)
    horizon = Scenario(SITE, days, DAY).horizon(MIDNIGHT + 900 * np.arange(97.0))

    def costs():
        played = Played(SITE, days, hours=0.5, start_s=MIDNIGHT + 8 * 3600)
        grid_kw = DayAhead(SITE, horizon, Reading()).solve()[0].grid_kw
        return played.summary.settled_cost, grid_kw @ horizon.buy_per_kwh

    usual = costs()
    hide()
    assert costs() == approx(usual, rel=1e-3)


def test_check_names_the_solver_or_says_that_there_is_none(hide, tmp_path):
    def check():
        return CliRunner().invoke(app, ["check", str(station_file(tmp_path))])

    hide()
    assert "Solver: HiGHS through highspy" in check().output
    hide(highspy=True)
    assert "no solver works" in check().output
    assert check().exit_code == 1


def test_without_a_solver_the_guard_charges_and_the_fault_is_named(hide):
    hide(highspy=True)
    controller = Controller(SITE)
    assert controller.step(seen(vehicles=(vehicle(),))).charger_limits_kw == approx({"car": 11})
    assert "install highspy" in controller.planner_fault


def test_the_solver_s_own_time_is_taken_from_the_limit():
    limit = TimeLimit(20.0)
    two_sources(limit)[0].solve()
    assert 0 < limit.left_s < 20


@pytest.mark.parametrize("policy", ["mpc", "paper"])
def test_one_time_limit_covers_a_whole_step(monkeypatch, policy):
    """Each solve takes 12 s of the step's 20, and the first fails or leaves work for another."""
    real, limits_s = working_solver(), []

    def slow(matrices, options):
        limits_s.append(options["time_limit"])
        answer = real.run(matrices, options)._replace(spent_s=min(12, options["time_limit"]))
        is_lost = policy == "mpc" or len(limits_s) > 1
        return answer._replace(status="Time limit reached") if is_lost else answer

    monkeypatch.setattr(programs, "working_solver", lambda: Solver("slow", slow))
    controller = Controller(SITE, policy)
    controller.step(seen(vehicles=(vehicle(),)))
    assert limits_s == [20, 8]
    assert controller.planner_fault is not None


def test_a_kept_solver_neither_runs_out_of_time_nor_remembers_a_program():
    """HiGHS adds up all of a solver's runs, which here come to more than the limit."""
    spent_s, first = 0.0, two_sources()[0].solve()
    while spent_s < 0.6:
        larger, sources = two_sources(limit := TimeLimit(0.5))
        larger.add_terms(larger.rows("least", 2, lower=5), sources)
        assert larger.solve()[sources] == approx([5, 5])
        spent_s += 0.5 - limit.left_s
    again = two_sources()[0].solve()
    assert (*again.values, *again.duals) == (*first.values, *first.duals)


def test_threads_that_solve_at_once_get_their_own_answers():
    def bought(demand):
        program = Program()
        source = program.variables("source", 1, cost=1)
        program.add_terms(program.rows("demand", 1, lower=demand), source)
        return program.solve().cost

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(bought, range(400))) == approx(list(range(400)))


def knapsack():
    program, rng = Program(), np.random.default_rng(0)
    items = program.binaries("items", 40)
    program.add_cost(items, -rng.uniform(1, 2, items.size))
    for _ in range(5):
        row = program.rows("weight", 1, upper=20).repeat(items.size)
        program.add_terms(row, items, rng.uniform(1, 2, items.size))
    return program


def test_a_search_that_is_stopped_gives_what_it_has_found_and_its_gap(capfd):
    stopped, best = knapsack().search(0, mip_max_nodes=1), knapsack().search(0)
    assert stopped.gap > 0.01
    assert stopped.cost - stopped.gap <= best.cost <= stopped.cost + 1e-9 < 0
    assert capfd.readouterr() == ("", "")


def test_a_kept_solver_names_a_failure_quietly_and_then_solves_again(capfd):
    program, sources = two_sources()
    program.solve()
    with pytest.raises(PlanningError, match="Infeasible"):
        program.solve(zero=sources[1:])
    assert program.solve().cost == approx(18)
    assert capfd.readouterr() == ("", "")
