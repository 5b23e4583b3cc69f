"""What one vehicle needs and wants in each decision.

This runs for every vehicle on every measurement, so it compares where `min` and `max` would read
better.
"""

import math

from config.plant import Charging
from controller.following.chargers import probe_kw
from controller.guard.circuits import Feed
from controller.guard.intent import Intent
from controller.promise import promise_to
from controller.records import Lag, Situation, Vehicle
from controller.units import HOUR_S

NOTHING_KW = 1e-4
DUE_SOON_S = 1800  # a vehicle that would have to start again this soon is not stopped
TURN_S = 120  # a late charger keeps its power until another is due so much sooner
HELD_ON, FREE, HELD_OFF, FULL = -1, 0, 1, 2


class Claim:
    """Kept for a whole session, since it remembers when the vehicle was last switched."""

    __slots__ = (
        *("vehicle", "feeds", "lag", "rank", "needed_kw", "planned_kw", "wanted_kw", "most_kw"),
        *("filling_kw", "taken_share", "granted_kw", "is_on", "was_cut_short", "_switched_s"),
        *("_charging", "_terms", "_promise"),
    )

    def __init__(self, charging: Charging, feeds: tuple[Feed, ...]) -> None:
        self._charging, self.feeds = charging, feeds
        self._terms: object = None
        self.granted_kw = 0.0
        self.is_on, self._switched_s = False, -math.inf
        self.was_cut_short = False  # by a limit, within its minimum on time

    def renew(self, vehicle: Vehicle, now: Situation, intent: Intent, kwh_per_kw: float) -> None:
        """`kwh_per_kw` is what a vehicle gains until the next decision."""
        self.vehicle, had_kw, self.granted_kw = vehicle, self.granted_kw, 0.0
        self.lag: Lag | None = now.late.get(vehicle.session) if now.late else None
        # This would fill the vehicle before the next decision.
        self.filling_kw = (vehicle.energy_kwh - vehicle.delivered_kwh) / kwh_per_kw
        if self.filling_kw < NOTHING_KW:
            self.needed_kw = self.planned_kw = self.wanted_kw = self.filling_kw = 0.0
            self.rank, self.most_kw, self.taken_share = (FULL, math.inf), 0.0, 0.0
            return
        able_kw = now.able_kw.get(vehicle.session) if now.able_kw else None
        self.most_kw = most_kw = vehicle.max_kw if able_kw is None else probe_kw(vehicle, able_kw)
        self.taken_share = 1.0 if able_kw is None else able_kw / most_kw  # of its setpoint
        needed_kw, due_s = self._promised(now, able_kw, kwh_per_kw)

        planned_kw = vehicle.nominal_kw
        if intent.charging_kw is not None:
            planned_kw = intent.charging_kw.get(vehicle.session, 0.0) / self.taken_share
        self.planned_kw = planned_kw = planned_kw if planned_kw < most_kw else most_kw
        wanted_kw, hold = planned_kw if planned_kw >= NOTHING_KW else 0.0, FREE
        if 0.0 < wanted_kw < vehicle.min_kw:  # nothing or the floor, whichever is nearer
            is_nearer = 2 * wanted_kw >= vehicle.min_kw or 2 * wanted_kw >= self.filling_kw
            wanted_kw = vehicle.min_kw * is_nearer
        if intent.charging_as_planned:
            needed_kw = (
                needed_kw if vehicle.charger in now.commanded else min(needed_kw, planned_kw)
            )
        elif vehicle.min_kw > 0.0:
            wanted_kw, hold = self._steadied(wanted_kw, now.time_s, due_s)
        self.needed_kw, self.wanted_kw = (
            needed_kw,
            wanted_kw if wanted_kw > needed_kw else needed_kw,
        )

        # Time lost before a declared departure is lost for good; others can catch up later.
        due_s -= 0.0 if vehicle.declared_departure_s is None else HOUR_S
        if self.lag is not None:
            due_s -= TURN_S * had_kw / most_kw
        self.rank = (hold, due_s)

    def switch(self, time_s: float) -> None:
        """It has just been turned on or off."""
        self.is_on, self._switched_s = not self.is_on, time_s
        self.was_cut_short = self.rank[0] == HELD_ON and not self.is_on

    def served_until_s(self, now: Situation) -> float:
        """For how long its grant neither fills it nor lets it fall behind its promise."""
        if not self.filling_kw:
            return math.inf
        vehicle, promise, until_s = self.vehicle, self._promise, math.inf
        steady_kw = promise.kwh_per_s * HOUR_S / self._charging.efficiency
        if self.needed_kw > steady_kw + NOTHING_KW:  # it is catching up, which soon ends
            return now.time_s
        if self.granted_kw < steady_kw - NOTHING_KW:
            until_s = promise.due_s(vehicle.delivered_kwh)
        if self.granted_kw:
            until_s = min(until_s, now.time_s + now.hold_s * self.filling_kw / self.granted_kw)
        return until_s

    def _promised(
        self, now: Situation, able_kw: float | None, kwh_per_kw: float
    ) -> tuple[float, float]:
        """The setpoint that keeps its promise, and when it has to be charging again."""
        v = self.vehicle
        terms = (v.declared_departure_s, v.energy_kwh, v.nominal_kw, v.max_kw, v.arrival_s, able_kw)
        if terms != self._terms:
            self._terms, self._promise = terms, promise_to(v, self._charging.efficiency, able_kw)
        start_s, kwh_per_s, target_kwh = self._promise
        held_kwh, hold_s = v.delivered_kwh, now.hold_s
        if held_kwh >= target_kwh:
            return 0.0, math.inf
        # A late charger starts early and is corrected gently, or it would swing.
        lag_s = 0.0 if self.lag is None else self.lag.lag_s
        behind_kwh = (now.time_s + hold_s + 3.0 * lag_s - start_s) * kwh_per_s - held_kwh
        behind_kwh *= hold_s / (hold_s + 2.0 * lag_s)
        if behind_kwh > (last_kwh := target_kwh - held_kwh):
            # Spread anew over a whole hold by each decision, it would not be there in time.
            left_s = (v.declared_departure_s or math.inf) - now.time_s
            behind_kwh = (
                min(behind_kwh, last_kwh * hold_s / left_s) if 0 < left_s < hold_s else last_kwh
            )
        needed_kw = behind_kwh / kwh_per_kw / self.taken_share
        if needed_kw > self.most_kw:
            needed_kw = self.most_kw
        return needed_kw if needed_kw > NOTHING_KW else 0.0, start_s + held_kwh / kwh_per_s

    def _steadied(self, wanted_kw: float, time_s: float, due_s: float) -> tuple[float, int]:
        """The power under minimum on and off times."""
        lasted_s, floor_kw = time_s - self._switched_s, self.vehicle.min_kw
        if not self.is_on:
            return (
                (0.0, HELD_OFF) if 0 <= lasted_s < self._charging.min_off_s else (wanted_kw, FREE)
            )
        is_held = 0 <= lasted_s < self._charging.min_on_s
        if wanted_kw < floor_kw and (is_held or due_s - time_s < DUE_SOON_S):
            wanted_kw = floor_kw
        return wanted_kw, HELD_ON if is_held else FREE
