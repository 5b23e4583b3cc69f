"""What each of `mpc`'s levers is worth: the same generated days, with one of them off."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.suite import Case, cases, share
from benchmarks.table import heading, row
from controller.policies.mpc import Tuning
from twin import Summary

LEVERS = {
    "None: the default": Tuning(),
    "The worth of peak and reserve, and the window's defence": Tuning(scenario_peak=False),
    "The reserve for the peak": Tuning(peak_reserve_weight=0),
    "Filling early": Tuning(fill_lead_s=0),
    "Expecting early leavers": Tuning(expect_early_leavers=False),
    "Keeping a plan for up to five minutes": Tuning(keep_plans=False),
}
SITES = ("terminus", "feeder")


def summary(job: tuple[Case, str | Tuning]) -> Summary:
    return job[0].run(job[1]).summary


def main() -> None:
    heading(["Turned off", *(f"{s}: {x}" for s in SITES for x in ("share", "charger peak, kW"))])
    with ProcessPoolExecutor(2) as pool:

        def runs(site: str, policy: str | Tuning) -> list[Summary]:
            return list(pool.map(summary, [(case, policy) for case in cases(site, "peak", days=1)]))

        bounds = {site: (runs(site, "uncontrolled"), runs(site, "oracle")) for site in SITES}
        for name, tuning in LEVERS.items():
            cells = []
            for site in SITES:
                found = runs(site, tuning)
                peak_kw = np.mean([each.ev_daily_peak_kw for each in found])
                cells += [f"{share(found, *bounds[site]):.3f}", f"{peak_kw:.0f}"]
            row(name, *cells)


if __name__ == "__main__":
    main()
