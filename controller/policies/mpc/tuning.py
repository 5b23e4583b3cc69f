"""The policy's own constants. `benchmarks/levers.py` shows what each is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The demand peak
    scenario_peak: bool = True  # False: plan the peak on the mean forecast
    peak_pessimism: float = 0.0  # share of the battery's power that foresight would add
    peak_indifference: float = 0.002  # share of the battery's power that is not worth fighting for
    window_quantile: float = 0.9  # of the load in the rest of the window, to be ready for
    reserve_quantile: float = 0.9  # of the energy that coming windows need, to be kept
    reserve_weight: float = 0.5  # of the price, for each kWh and hour below the reserve

    # Room for braking energy
    braking_room_quantile: float = 0.9
    braking_room_weight: float = 0.5

    # Chargers
    fill_lead_s: float = 1800  # vehicles get this far ahead of their promise, below the day's peak
    expected_peak_share: float = 0.8  # of the lowest charger peak of past days, taken as certain
    limit_lead_s: float = 3600  # the same lead at any cost, where trains may leave no room
