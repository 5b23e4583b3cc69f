"""EMHASS's side of `benchmarks.peer`, run in its own environment: problems in, answers out."""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

LOG = logging.getLogger("emhass")


async def optimiser(slots: int, vehicles: int) -> Optimization:
    """Its defaults, with the station's ratings in watts and every load continuous."""
    root = Path(emhass.__file__).parent
    paths = {
        "root_path": root,
        "data_path": root,
        "associations_path": root / "data/associations.csv",
    }
    config = await utils.build_config(paths, LOG, root / "data/config_defaults.json")
    per_load = [k for k, v in config.items() if isinstance(v, list) and len(v) == 2 and "def" in k]
    config |= {key: config[key][:1] * vehicles for key in per_load}
    config |= {
        "optimization_time_step": 10,
        "lp_solver_mip_rel_gap": 0.001,  # its default of 1 % misses the same objective
        "number_of_deferrable_loads": vehicles,
        "nominal_power_of_deferrable_loads": [11_000.0] * vehicles,
        "treat_deferrable_load_as_semi_cont": [False] * vehicles,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "maximum_power_from_grid": 12e6,
        "maximum_power_to_grid": 2e6,
        "battery_charge_power_max": 1e6,
        "battery_discharge_power_max": 1e6,
        "battery_nominal_energy_capacity": 1e6,
        "battery_minimum_state_of_charge": 0.1,
        "battery_maximum_state_of_charge": 1.0,
    }
    params = await utils.build_params(paths, {"time_zone": "UTC"}, config, LOG)
    settings = utils.get_yaml_parse(params, LOG)
    return Optimization(*settings, "buy", "sell", "profit", paths, LOG, num_timesteps=slots)


def solve(solver: Optimization, task: dict[str, Any]) -> tuple[float, float]:
    buy, sell, pv_kw, load_kw = (
        np.array(task[name]) for name in ("buy", "sell", "pv_kw", "load_kw")
    )
    index = pd.date_range("2021-06-15", periods=buy.size, freq="10min", tz="UTC")
    started_s = time.perf_counter()
    result = solver.perform_optimization(
        pd.DataFrame({"buy": buy, "sell": sell}, index),
        *(1000 * pv_kw, 1000 * load_kw, buy, sell),
        soc_init=0.5,
        soc_final=0.5,
        def_total_hours=task["hours_at_11_kw"],
        def_start_timestep=task["first"],
        def_end_timestep=task["stop"],
    )
    spent_s, grid_kw = time.perf_counter() - started_s, result["P_grid"].to_numpy() / 1000
    return spent_s, float(np.where(grid_kw > 0, buy, sell) @ grid_kw / 6)


if __name__ == "__main__":
    tasks = json.load(sys.stdin)

    def fresh() -> Optimization:
        return asyncio.run(optimiser(len(tasks[0]["buy"]), len(tasks[0]["first"])))

    shared = fresh()
    kept = [solve(shared, task) for task in tasks]
    json.dump(
        {"keeps its model": kept, "builds its model": [solve(fresh(), t) for t in tasks]},
        sys.stdout,
    )
