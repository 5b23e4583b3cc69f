"""The reference cases, judged by a program that shares no code with railwatt."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from tests.support import SHARED, railwatt

pytestmark = [pytest.mark.shared, pytest.mark.slow]
TARGET_SHARES = {
    ("chur-2021", "energy"): 0.95,
    ("chur-2021", "peak"): 0.87,
    ("zurich-2021", "energy"): 0.80,
    ("zurich-2021", "peak"): 0.62,
    ("freight-2021", "month"): 0.93,
    ("trondheim-2022", "month"): 0.88,
    ("trondheim-2022", "tiers"): 0.905,
}
# Targets that are missed, with the share that is reached. Each run reports them as expected
# failures. Falling below this share fails, and so does meeting a target that is still listed.
MISSED = {
    ("chur-2021", "peak"): 0.84,
    ("zurich-2021", "peak"): 0.54,
}


def audited(case, tariff, policy, tmp_path, changed=("", "")):
    folder, out = SHARED / "cases" / case, tmp_path / policy
    expected = json.loads((folder / "expected.json").read_text())
    station, days = tmp_path / "station.toml", (expected["from"], expected["to"])
    station.write_text((folder / f"{tariff}.toml").read_text().replace(*changed))
    options = ("--from", days[0], "--to", days[1], "--policy", policy, "--out", out)
    assert railwatt("replay", station, folder, *options).returncode == 0
    command = [sys.executable, "-B", SHARED / "judge" / "audit.py", station, folder, *days, out]
    judged = subprocess.run([*command, "--served"], capture_output=True, check=False)
    verdict = json.loads(judged.stdout)
    assert verdict.pop("faults") == []
    summary = json.loads((out / "summary.json").read_text())
    # The trace has four decimals, so twelve peaks at 30 a kW can be off by 0.018 in all.
    tolerance = 0.02 if case == "trondheim-2022" else 0.01
    assert {name: summary[name] for name in verdict} == approx(verdict, abs=tolerance)
    assert summary["plans_failed"] == 0
    return summary, expected[tariff]


def share(summary, expected):
    most = expected["uncontrolled_settled_cost"]
    least = expected.get("lowest_served_cost", expected["lowest_settled_cost"])
    return (most - summary["served_cost"]) / (most - least)


def check_drivers(summary):
    assert summary["served_share"] >= 0.95
    assert summary["under_half_share"] <= 0.03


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


@pytest.mark.parametrize(("case", "tariff"), TARGET_SHARES)
def test_mpc_comes_close_to_foresight_and_serves_the_drivers(case, tariff, tmp_path):
    mpc, expected = audited(case, tariff, "mpc", tmp_path)
    assert mpc["promises_broken"] == 0
    check_drivers(mpc)
    if mpc["sessions"]:
        paper, _ = audited(case, tariff, "paper", tmp_path)
        assert mpc["ev_daily_peak_kw"] <= paper["ev_daily_peak_kw"]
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
    check_drivers(mpc)


def test_the_charger_peak_is_not_given_up_when_trains_only_come_near_a_limit(tmp_path):
    near = ("limit_kw = 12000", "limit_kw = 9000")
    mpc, paper = (audited("chur-2021", "peak", p, tmp_path, near)[0] for p in ("mpc", "paper"))
    assert mpc["promises_broken"] == 0
    assert mpc["ev_daily_peak_kw"] <= paper["ev_daily_peak_kw"]
