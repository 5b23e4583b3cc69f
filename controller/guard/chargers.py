"""Sharing power among chargers: limits first, then promises, then the plan."""

from operator import attrgetter

from config import Station
from controller.guard.circuits import Circuits
from controller.guard.claims import HELD_OFF, HELD_ON, NOTHING_KW, Claim
from controller.guard.intent import Intent
from controller.guard.shares import Room, Shares, Standing
from controller.quick import at_hand, lesser
from controller.records import Situation
from controller.units import HOUR_S

_RANK = attrgetter("rank")


class ChargerSharing:
    def __init__(self, station: Station) -> None:
        self._charging, self._circuits = at_hand(station.charging), Circuits(station.circuits)
        self._has_circuits = bool(station.circuits)
        self._claims: dict[str, Claim] = {}  # by session
        self._standing: Standing | None = None

    def share(self, now: Situation, intent: Intent, room: Room) -> Shares:
        if not now.vehicles:
            return Shares({}, 0.0, 0.0)
        if self._standing and self._standing.holds(now, intent, room):
            return self._standing.shares
        claims = self._ranked_claims(now, intent)
        if resting := [c for c in claims if c.was_cut_short and c.rank[0] == HELD_OFF]:
            self._rest(resting, claims, now, room.promised_kw)
        if self._has_circuits:
            self._circuits.open(now.reserved_kw)
        _grant_all(claims, now, intent, room)
        if self._has_circuits and now.late:
            self._wait_for_cuts(claims, now)
        shares = _shares(claims, now.time_s)
        self._standing = None if resting else Standing.of(shares, claims, now, intent, room)
        return shares

    def _ranked_claims(self, now: Situation, intent: Intent) -> list[Claim]:
        kwh_per_kw, kept, claims = self._charging.efficiency * now.hold_s / HOUR_S, self._claims, []
        for vehicle in now.vehicles:
            claim = kept.get(vehicle.session)
            if claim is None or claim.vehicle.charger != vehicle.charger:
                feeds = self._circuits.feeds_of(vehicle.charger)
                claim = kept[vehicle.session] = Claim(self._charging, feeds)
            claim.renew(vehicle, now, intent, kwh_per_kw)
            claims.append(claim)
        if len(kept) > 2 * len(claims):
            self._claims = {claim.vehicle.session: claim for claim in claims}
        claims.sort(key=_RANK)
        return claims

    def _rest(
        self, resting: list[Claim], claims: list[Claim], now: Situation, room_kw: float
    ) -> None:
        """After a run that was cut short even a promise waits, unless there is ample room."""
        self._circuits.open(now.reserved_kw)
        for claim in claims:
            room_kw -= _take(claim, claim.needed_kw)
        for claim in reversed(resting):
            spare_kw = _available_kw(claim, room_kw)
            if min(spare_kw, spare_kw + claim.needed_kw - 2 * claim.vehicle.min_kw) < 0:
                room_kw -= _take(claim, -claim.needed_kw)
                claim.needed_kw = claim.wanted_kw = 0.0
        for claim in claims:
            claim.granted_kw = 0.0

    def _wait_for_cuts(self, claims: list[Claim], now: Situation) -> None:
        """A circuit's power goes to another charger only once the meter shows that it is free."""
        self._circuits.open(now.reserved_kw)
        raises = []
        for claim in claims:
            granted_kw, drawn_kw = claim.granted_kw, claim.lag.most_kw if claim.lag else 0.0
            claim.granted_kw = 0.0
            _take(claim, drawn_kw)
            claim.granted_kw = min(drawn_kw, granted_kw)
            if granted_kw > drawn_kw:
                raises.append((claim, granted_kw))
        _grant(raises, float("inf"))
        for claim, _ in raises:
            claim.granted_kw *= claim.granted_kw >= claim.vehicle.min_kw


def _grant_all(claims: list[Claim], now: Situation, intent: Intent, room: Room) -> None:
    left_kw = _grant([(c, c.needed_kw) for c in claims if c.needed_kw], room.promised_kw)
    if claims[0].rank[0] == HELD_ON:  # such a vehicle keeps its floor, whatever the plan's cap
        left_kw = _grant([(c, c.vehicle.min_kw) for c in claims if c.rank[0] == HELD_ON], left_kw)
    left_kw -= room.promised_kw - lesser(room.planned_kw, room.promised_kw)
    left_kw = _grant([(c, c.wanted_kw) for c in claims if c.wanted_kw > c.granted_kw], left_kw)
    if left_kw > NOTHING_KW and not intent.charging_as_planned:
        # What the plan meant for a vehicle that rests goes to those that are on.
        unused_kw = lesser(sum([c.planned_kw - c.granted_kw for c in claims]), left_kw)
        if unused_kw > NOTHING_KW:
            _grant(
                [(c, lesser(c.most_kw, c.filling_kw)) for c in claims if c.granted_kw], unused_kw
            )
    if now.able_kw:  # what nobody else can use stays on offer to those that fall behind
        lagging = [c for c in claims if c.needed_kw and c.vehicle.session in now.able_kw]
        spare_kw = room.unaided_kw - sum(claim.granted_kw for claim in claims)
        _grant([(claim, claim.vehicle.nominal_kw) for claim in lagging], spare_kw)


def _grant(requests: list[tuple[Claim, float]], left_kw: float) -> float:
    """Switch on as many as fit at their floors, then top them up in order."""
    admitted = []
    for request in requests:
        claim = request[0]
        floor_kw = claim.vehicle.min_kw - claim.granted_kw
        if floor_kw > 0.0:
            if floor_kw > (_available_kw(claim, left_kw) if claim.feeds else left_kw) + 1e-9:
                continue
            left_kw -= _take(claim, floor_kw)
            claim.granted_kw = claim.vehicle.min_kw  # exactly, or its charger would round down
        admitted.append(request)
    for claim, power_kw in admitted:
        more_kw = power_kw - claim.granted_kw
        if more_kw > NOTHING_KW:
            available_kw = _available_kw(claim, left_kw) if claim.feeds else left_kw
            if available_kw > NOTHING_KW:
                left_kw -= _take(claim, more_kw if more_kw < available_kw else available_kw)
    return left_kw


def _available_kw(claim: Claim, left_kw: float) -> float:
    return min([left_kw, *(feed.left_kw for feed in claim.feeds)])


def _take(claim: Claim, power_kw: float) -> float:
    claim.granted_kw += power_kw
    for feed in claim.feeds:
        feed.left_kw -= power_kw
    return power_kw


def _shares(claims: list[Claim], time_s: float) -> Shares:
    limits_kw, most_kw, least_kw = {}, 0.0, 0.0
    for claim in claims:
        limits_kw[claim.vehicle.charger] = granted_kw = claim.granted_kw
        if claim.is_on != (granted_kw > 0.0):
            claim.switch(time_s)
        high_kw = low_kw = granted_kw if granted_kw < claim.filling_kw else claim.filling_kw
        if claim.taken_share < 1.0 or granted_kw > claim.most_kw:
            low_kw = lesser(lesser(granted_kw, claim.most_kw) * claim.taken_share, claim.filling_kw)
        if (lag := claim.lag) is not None and lag.is_late:
            high_kw, low_kw = max(high_kw, lag.most_kw), min(low_kw, lag.least_kw)
        most_kw += high_kw
        least_kw += low_kw
    return Shares(limits_kw, most_kw, least_kw)
