"""The running minute, summed up as its observations come."""

import math

from config import Station
from controller.quick import greater, lesser


class OpenMinute:
    """`close` gives what `History.load_channels` would, without arrays for a single sample."""

    def __init__(self, station: Station) -> None:
        self._most_braking_kw = station.battery.charge_kw + station.regen.to_bus_kw
        self._busy_kw = max(station.battery.discharge_kw, 1.0)
        self.loads: list[tuple[float, float, float]] = []  # trains, building, and seconds
        self.suns: list[tuple[float, float]] = []

    def close(self) -> list[float]:
        """A value for each channel, in their order. It is then empty again."""
        values = self._of_the_load() if self.loads else [math.nan] * 7
        values.insert(4, _mean(self.suns) if self.suns else math.nan)
        self.loads, self.suns = [], []
        return values

    def _of_the_load(self) -> list[float]:
        building_kw = _mean([(kw, span_s) for _, kw, span_s in self.loads])
        base_kw, busy_kw, most_braking_kw = (
            greater(building_kw, 0.0),
            self._busy_kw,
            self._most_braking_kw,
        )
        total_s = load = braking = braking_s = busy = peak_train_kw = 0.0
        peak_building_kw = -math.inf
        for train_kw, own_kw, span_s in self.loads:
            load_kw = base_kw + train_kw if train_kw > 0.0 else base_kw
            total_s += span_s
            load += load_kw * span_s
            busy += span_s if load_kw > busy_kw else span_s * load_kw / busy_kw
            if train_kw < 0.0 < most_braking_kw:
                braking += lesser(-train_kw, most_braking_kw) * span_s
                braking_s += span_s
            peak_train_kw = greater(peak_train_kw, train_kw)
            peak_building_kw = greater(peak_building_kw, own_kw)
        means = (load / total_s, braking / total_s, braking_s / total_s, busy / total_s)
        return [*means, peak_train_kw, building_kw, peak_building_kw]


def _mean(samples: list[tuple[float, float]]) -> float:
    area = total_s = 0.0
    for value, span_s in samples:
        area += value * span_s
        total_s += span_s
    return area / total_s
