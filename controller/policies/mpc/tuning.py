"""The policy's levers. `benchmarks/levers.py` shows what each is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The demand peak
    scenario_peak: bool = True  # False: plan the peak on the mean forecast, and do not defend it
    peak_reserve_weight: float = 1.0  # of its worth and the price, for each kWh below it
    unseen_margin: float = 0.5  # of how a window's end differs from its start: shaved in vain

    # The import and load limits
    reserve_margin: float = 0.2  # of the battery's power: the reserve is for a level so much lower
    reserve_quantile: float = 0.9  # of the energy that the scenarios need for it
    reserve_weight: float = 0.75  # of the price, for each kWh and hour below the reserve
    tail_spread: float = 1.3  # a second reserve covers the worst scenario, with errors this wide
    tail_weight: float = 0.1
    limit_margin: float = 1.05  # trains may draw this much more than ever at that time of day
    limit_lead_s: float = 3600  # the most by which vehicles get ahead of their promise for that
    catch_up: float = 0.5  # of their nominal power, at which they get there

    # Chargers
    expect_early_leavers: bool = True
    fill_lead_s: float = 900  # vehicles get this far ahead of their promise, below the day's peak
    expected_peak_share: float = 0.8  # of the lowest charger peak of past days, taken as certain
    nominal_rebate: float = 0.97  # off the price of a peak that nominal charging would have too
    nominal_share: float = 0.9  # of that peak, to which the rebate goes
    fair_share: float = 0.53  # of what full power would give, which likely leavers get first

    keep_plans: bool = True  # for up to five minutes, while the station follows them
