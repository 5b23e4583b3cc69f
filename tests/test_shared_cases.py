"""The reference cases, judged by a program that shares no code with railwatt."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from tests.support import SHARED, railwatt

pytestmark = [pytest.mark.shared, pytest.mark.slow]
TARGET_SHARES = {
    ("chur-2021", "energy"): 0.97,
    ("chur-2021", "peak"): 0.87,
    ("zurich-2021", "energy"): 0.90,
    ("zurich-2021", "peak"): 0.60,
}
# Targets that are missed, with the share that is reached. Each run reports them as expected
# failures. Falling below this share fails, and so does meeting a target that is still listed.
MISSED = {("chur-2021", "peak"): 0.86, ("zurich-2021", "peak"): 0.58}


def audited(case, tariff, policy, tmp_path):
    folder, out = SHARED / "cases" / case, tmp_path / policy
    expected = json.loads((folder / "expected.json").read_text())
    station, days = folder / f"{tariff}.toml", (expected["from"], expected["to"])
    options = ("--from", days[0], "--to", days[1], "--policy", policy, "--out", out)
    assert railwatt("replay", station, folder, *options).returncode == 0
    command = [sys.executable, "-B", SHARED / "judge" / "audit.py", station, folder, *days, out]
    verdict = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    assert verdict.pop("faults") == []
    summary = json.loads((out / "summary.json").read_text())
    assert {name: summary[name] for name in verdict} == approx(verdict, abs=0.01)
    assert summary["plans_failed"] == 0
    return summary, expected[tariff]


def share(summary, expected):
    most, least = expected["uncontrolled_settled_cost"], expected["lowest_settled_cost"]
    return (most - summary["settled_cost"]) / (most - least)


@pytest.mark.parametrize("tariff", ["energy", "peak"])
@pytest.mark.parametrize("case", ["chur-2021", "zurich-2021"])
def test_the_yardsticks_match_the_reference_figures(case, tariff, tmp_path):
    uncontrolled, expected = audited(case, tariff, "uncontrolled", tmp_path)
    assert uncontrolled["settled_cost"] == approx(expected["uncontrolled_settled_cost"], abs=0.01)
    assert uncontrolled["ev_daily_peak_kw"] == approx(
        expected["uncontrolled_ev_daily_peak_kw"], abs=0.01
    )
    oracle, _ = audited(case, tariff, "oracle", tmp_path)
    assert 0.99 <= share(oracle, expected) <= 1.0001
    assert oracle["promises_broken"] == 0


@pytest.mark.parametrize("tariff", ["energy", "peak"])
@pytest.mark.parametrize(("case", "of_papers_peak"), [("chur-2021", 1.0), ("zurich-2021", 0.7)])
def test_mpc_comes_close_to_foresight_with_a_low_charger_peak(
    case, of_papers_peak, tariff, tmp_path
):
    mpc, expected = audited(case, tariff, "mpc", tmp_path)
    paper, _ = audited(case, tariff, "paper", tmp_path)
    assert mpc["promises_broken"] == 0
    assert mpc["ev_daily_peak_kw"] <= of_papers_peak * paper["ev_daily_peak_kw"]
    reached, target = share(mpc, expected), TARGET_SHARES[case, tariff]
    if (case, tariff) in MISSED:
        assert MISSED[case, tariff] <= reached < target
        pytest.xfail(f"a share of {reached:.3f} misses the target of {target}")
    assert reached >= target


@pytest.mark.parametrize("case", ["chur-2021", "zurich-2021"])
def test_mpc_falls_little_short_when_the_load_limit_binds(case, tmp_path):
    mpc, expected = audited(case, "tight", "mpc", tmp_path)
    paper, _ = audited(case, "tight", "paper", tmp_path)
    assert mpc["shortfall_kwh"] <= paper["shortfall_kwh"] + 1e-6  # both may reach the least
    assert mpc["shortfall_kwh"] <= 1.15 * expected["least_shortfall_kwh"] + 10
