"""What the plan wants for vehicles beyond their promise: energy in time, and a low charger peak."""

from itertools import islice

import numpy as np

from controller.forecast.departures import BUS_KW, Departures
from controller.forecast.history import History
from controller.forecast.outlook import Outlook
from controller.local_time import LocalTime
from controller.optimise.horizon import FINE_S
from controller.optimise.site_limits import may_be_crowded
from controller.optimise.station_model import StationModel
from controller.policies.mpc.limits import limit_leads_s
from controller.policies.mpc.tuning import Tuning
from controller.policies.mpc.vehicles import Needs
from controller.records import Situation
from controller.units import HOUR_S, MINUTE_S, Floats, Ints, floor_to

RECENT_ARRIVALS = 500
CROWDING_MINUTES = 180
CROWDING_LEAD_S = 1800.0  # about as long as a bus takes a circuit


class ChargingAims:
    def __init__(self, history: History, tuning: Tuning) -> None:
        self._history, self._station, self._tuning = history, history.station, tuning
        self._local = LocalTime(self._station.station.timezone)
        self._learnt: tuple[object, Departures] | None = None

    def leads_s(self, needs: Needs, outlook: Outlook, times_s: Floats) -> Floats:
        """How far vehicles get ahead of their promise by those times, at any price."""
        if not needs.vehicles:
            return np.zeros(times_s.size)
        least_s, newcomers_kw = 0.0, float(outlook.newcomers_kw[:, :CROWDING_MINUTES].max())
        if self._station.circuits and may_be_crowded(self._station, outlook.now, newcomers_kw):
            least_s = CROWDING_LEAD_S
        is_young = outlook.trains.typical.is_young
        unseen_kw = 2 * (self._history.worst_traction_kw() or 0.0) if is_young else 0.0
        ev_kw = sum(vehicle.nominal_kw for vehicle in needs.vehicles)
        by_minute = limit_leads_s(self._station, outlook, ev_kw, unseen_kw, self._tuning)
        by_minute = np.maximum(by_minute, least_s)
        return np.interp(
            (times_s - outlook.start_s) / MINUTE_S, np.arange(by_minute.size), by_minute
        )

    def add_to(self, model: StationModel, needs: Needs, outlook: Outlook) -> tuple[float, Ints]:
        """Returns today's free charger peak, and the variable for what the plan adds to it."""
        if needs.vehicles:
            self._fill_early(model, needs)
            if self._tuning.expect_early_leavers:
                self._expect_early_leavers(model, needs)
        return self._charge_for_peaks(model, needs, outlook)

    def _fill_early(self, model: StationModel, needs: Needs) -> None:
        """A vehicle that is ahead of its promise can pause when the next bus comes."""
        horizon, lead_s = model.horizon, self._tuning.fill_lead_s
        if lead_s and self._station.charging.peak_weight_h:
            wanted_kwh = needs.owed_kwh(np.array([_kept_until_s(model) + lead_s]))[:, 0]
            urgency = 2 - np.minimum(model.charging.fleet.present_h.sum(axis=1), 1)  # soon gone: 2
            _want_soon(model, wanted_kwh, urgency * horizon.typical_price_per_kwh)

    def _expect_early_leavers(self, model: StationModel, needs: Needs) -> None:
        """If the driver has gone by then, a slot's energy is not paid for, but goes unserved.

        It is then bought elsewhere, at the mean price.
        """
        block, horizon, charging = model.charging, model.horizon, self._station.charging
        edges_s = horizon.edges_s
        times_s = np.append(edges_s[0], (edges_s[:-1] + edges_s[1:]) / 2)
        stays = self._departures(model.now).stay_chances(needs.vehicles, times_s)
        has_left = 1 - stays[block.vehicle, block.slot + 1]
        unserved_per_kwh = charging.unserved_cost_per_kwh * charging.efficiency
        regret = unserved_per_kwh + horizon.mean_buy_per_kwh - horizon.buy_per_kwh[block.slot]
        model.program.add_cost(block.power, has_left * regret * block.hours)
        # Where power is short, it is worse that one driver finds little than that many miss a bit.
        soon = min(int(times_s.searchsorted(edges_s[0] + HOUR_S)), times_s.size - 1)
        fair_kwh = needs.share_of_full_power_kwh(self._tuning.fair_share, _kept_until_s(model))
        _want_soon(model, fair_kwh, unserved_per_kwh * (1 - stays[:, soon]))

    def _departures(self, now: Situation) -> Departures:
        """Learnt anew each day, and sooner while few vehicles have been seen."""
        seen = len(self._history.departures_s)
        basis = (self._local.day(now.time_s), int(4 * np.log2(min(seen, 500) + 1)))
        if self._learnt is None or self._learnt[0] != basis:
            offset_s = self._local.offset_s(now.time_s)
            self._learnt = basis, Departures(self._history, now.time_s, offset_s)
        return self._learnt[1]

    def _expected_peak_share(self) -> float:
        """Cars that declare a time owe nothing yet, so no promise comes on top of their peak."""
        share = self._tuning.expected_peak_share
        count = declaring = 0
        for vehicle in islice(reversed(self._history.arrivals.values()), RECENT_ARRIVALS):
            if vehicle.max_kw >= BUS_KW:
                return share
            count, declaring = count + 1, declaring + (vehicle.declared_departure_s is not None)
        return share + (1 - share) * declaring / max(count, 1)

    def _charge_for_peaks(
        self, model: StationModel, needs: Needs, outlook: Outlook
    ) -> tuple[float, Ints]:
        now, horizon = model.now, model.horizon
        per_kw = self._station.charging.peak_weight_h * horizon.typical_price_per_kwh
        midnight_s = self._local.period_end_s(now.time_s, "day")
        is_today = horizon.edges_s[:-1] < midnight_s
        today = slice(int((midnight_s - outlook.start_s) // MINUTE_S))
        share = self._expected_peak_share()
        today_kw, later_kw = (
            share * float(outlook.newcomers_kw[:, span].max(axis=1).min())
            for span in (today, slice(None))
        )
        free_kw = max(now.charger_peak_kw, today_kw)
        model.charge_for_chargers((~is_today).nonzero()[0], later_kw, per_kw)
        above = model.charge_for_chargers(is_today.nonzero()[0], free_kw, per_kw)
        # Up to what cars need for nominal progress, a kW more also serves those that come later.
        nominal_kw = self._tuning.nominal_share * needs.nominal_progress_kw(horizon.edges_s[1:])
        if nominal_kw > free_kw and self._station.charging.unserved_cost_per_kwh:
            rebate = -self._tuning.nominal_rebate * per_kw
            needed = model.program.variables("needed peak", 1, 0.0, nominal_kw - free_kw, rebate)
            row = model.program.rows("needed peak", 1, upper=0.0)
            model.program.add_terms(row.repeat(2), np.append(needed, above), [1.0, -1.0])
        return (free_kw if per_kw else np.inf), above


def _kept_until_s(model: StationModel) -> float:
    """The plan may be followed to the end of these five minutes, or of a longer step."""
    edges_s = model.horizon.edges_s
    return float(edges_s[edges_s.searchsorted(floor_to(edges_s[0], FINE_S) + FINE_S)])


def _want_soon(model: StationModel, wanted_kwh: Floats, cost_per_kwh: Floats) -> None:
    """Each vehicle pays for what it has not gained by `_kept_until_s`."""
    block, program = model.charging, model.program
    wanting = (wanted_kwh > 0).nonzero()[0]
    row_of_vehicle = np.full(wanted_kwh.size, -1)
    row_of_vehicle[wanting] = rows = program.rows("soon", wanting.size, lower=wanted_kwh[wanting])
    program.add_terms(rows, program.variables("not soon", rows.size, cost=cost_per_kwh[wanting]))
    is_soon = model.horizon.edges_s[block.slot] < _kept_until_s(model)
    first = (is_soon & (row_of_vehicle[block.vehicle] >= 0)).nonzero()[0]
    kwh_per_kw = model.station.charging.efficiency * block.hours[first]
    program.add_terms(row_of_vehicle[block.vehicle[first]], block.power[first], kwh_per_kw)
