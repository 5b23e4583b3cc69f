"""What a run cost, and how it treated the limits and the vehicles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.optimise.horizon import buy_and_sell_per_kwh
from controller.promise import promise_to
from controller.units import DAY_S, HOUR_S, Floats
from twin.plant import Plant

TOLERANCE_KWH = 0.05


@dataclass(frozen=True)
class Summary:
    """`summary.json`; docs/replay.md defines each figure."""

    total_cost: float
    settled_cost: float
    energy_cost: float
    demand_cost: float
    wear_cost: float
    grid_peak_kw: float
    ev_daily_peak_kw: float
    shortfall_kwh: float
    promises_broken: int
    sessions: int
    delivered_share: float
    undelivered_kwh: float
    import_kwh: float
    export_kwh: float
    pv_kwh: float
    braking_offered_kwh: float
    braking_used_kwh: float
    import_excess_kwh: float
    plan_ms_p50: float
    plan_ms_p99: float
    plans_failed: int


class Scorer:
    """Adds a run up piece by piece, so that a long one need not be held in memory."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._scenario = plant, plant.scenario
        self._sums: dict[str, float] = {}
        self._charger_peaks_kw: dict[float, float] = {}

    def add(self, trace: Mapping[str, Floats]) -> None:
        station, hours = self._scenario.station, self._scenario.tick_s / HOUR_S
        buy, sell = buy_and_sell_per_kwh(station.tariff, trace["price_per_mwh"])
        import_kw, export_kw = trace["grid_kw"].clip(min=0), (-trace["grid_kw"]).clip(min=0)
        converted_kw = trace["regen_bus_kw"] / station.regen.converter_efficiency
        rates = {
            "energy_cost": buy * import_kw - sell * export_kw,
            "wear_cost": station.battery.wear_cost_per_kwh * (-trace["battery_kw"]).clip(min=0),
            "import_kwh": import_kw,
            "export_kwh": export_kw,
            "pv_kwh": trace["pv_kw"],
            "braking_offered_kwh": (-trace["train_kw"]).clip(min=0),
            "braking_used_kwh": trace["regen_stored_kw"] + converted_kw,
            "import_excess_kwh": (import_kw - station.grid.import_limit_kw - 1e-6).clip(min=0),
        }
        for name, per_h in rates.items():
            self._sums[name] = self._sums.get(name, 0.0) + float(per_h.sum()) * hours
        days = self._scenario.local.wall_s(trace["time_s"]) // DAY_S
        for day in np.unique(days):
            peak_kw = float(trace["ev_kw"][days == day].max())
            self._charger_peaks_kw[day] = max(self._charger_peaks_kw.get(day, 0.0), peak_kw)

    def summary(self, plan_ms: Floats, plans_failed: int) -> Summary:
        scenario, station, sums = self._scenario, self._scenario.station, self._sums
        peaks_kw = self._peaks_kw()
        billed_kw = sum(kw * scenario.billed_share(period) for period, kw in peaks_kw.items())
        demand_cost = station.tariff.demand_charge_per_kw * billed_kw
        total_cost = sums["energy_cost"] + demand_cost + sums["wear_cost"]
        requested_kwh, delivered_kwh, shortfall_kwh = self._vehicle_energies_kwh()
        battery = station.battery
        used_up_kwh = battery.initial_soc * battery.capacity_kwh - self._plant.battery.stored_kwh
        undrawn_kwh = (requested_kwh - delivered_kwh) / station.charging.efficiency
        p50_ms, p99_ms = np.percentile(plan_ms, [50, 99]) if plan_ms.size else (0.0, 0.0)
        return Summary(
            total_cost=total_cost,
            settled_cost=total_cost + scenario.mean_buy_per_kwh * (used_up_kwh + undrawn_kwh),
            demand_cost=demand_cost,
            grid_peak_kw=max(peaks_kw.values()),
            ev_daily_peak_kw=float(np.mean(list(self._charger_peaks_kw.values()))),
            shortfall_kwh=float(shortfall_kwh.sum()),
            promises_broken=int((shortfall_kwh > TOLERANCE_KWH).sum()),
            sessions=len(scenario.sessions),
            delivered_share=delivered_kwh / requested_kwh if requested_kwh else 1.0,
            undelivered_kwh=requested_kwh - delivered_kwh,
            plan_ms_p50=float(p50_ms),
            plan_ms_p99=float(p99_ms),
            plans_failed=plans_failed,
            **sums,
        )

    def _peaks_kw(self) -> dict[str, float]:
        peaks_kw: dict[str, float] = {}
        for start_s, mean_kw in self._plant.meter.windows_kw.items():
            period = self._scenario.local.period(
                start_s, self._scenario.station.tariff.demand_period
            )
            peaks_kw[period] = max(peaks_kw.get(period, 0.0), mean_kw)
        return peaks_kw

    def _vehicle_energies_kwh(self) -> tuple[float, float, Floats]:
        """Requested and delivered in all, and each shortfall on leaving or at the run's end."""
        scenario, chargers = self._scenario, self._plant.chargers
        held_kwh = chargers.delivered_kwh | {
            plugged.session.vehicle.session: plugged.delivered_kwh for plugged in chargers.plugged
        }
        shortfall_kwh = []
        for session in scenario.sessions:
            promise = promise_to(session.vehicle, scenario.station.charging.efficiency)
            owed_kwh = promise.owed_kwh(min(session.departure_s, scenario.end_s))
            shortfall_kwh.append(max(owed_kwh - held_kwh[session.vehicle.session], 0.0))
        requested_kwh = sum(session.vehicle.energy_kwh for session in scenario.sessions)
        return requested_kwh, sum(held_kwh.values()), np.array(shortfall_kwh)
