"""The room for chargers, their shares of it, and for how long those can stand."""

from dataclasses import dataclass

from controller.guard.claims import Claim
from controller.guard.intent import Intent
from controller.quick import lesser
from controller.records import Situation

STAND_S = 15.0  # by so much, a minimum on or off time may be exceeded


@dataclass(slots=True)
class Room:
    """What all chargers together may be given."""

    promised_kw: float  # for promises, with the battery flat out if need be
    planned_kw: float  # for all other charging
    unaided_kw: float  # within the limits, without the battery


@dataclass(slots=True)
class Shares:
    limits_kw: dict[str, float]
    most_kw: float  # what the chargers may draw in all
    least_kw: float  # what they can be counted on to draw


@dataclass(slots=True)
class Standing:
    """Trains change the room every second, but mostly far above what vehicles ask for."""

    shares: Shares
    intent: Intent
    since_s: float
    until_s: float
    asked_kw: float
    premises: tuple[object, ...]

    @classmethod
    def of(
        cls, shares: Shares, claims: list[Claim], now: Situation, intent: Intent, room: Room
    ) -> "Standing | None":
        """None if they will have to be worked out again anyway."""
        if 2 * now.hold_s > STAND_S or _is_in_doubt(now):
            return None
        until_s = min(now.time_s + STAND_S, *[claim.served_until_s(now) for claim in claims])
        asked_kw = sum(
            [max(c.wanted_kw, c.planned_kw, c.vehicle.min_kw) for c in claims if c.filling_kw]
        )
        return cls(shares, intent, now.time_s, until_s, asked_kw, _premises(now, room, asked_kw))

    def holds(self, now: Situation, intent: Intent, room: Room) -> bool:
        return (
            self.since_s <= now.time_s <= self.until_s - now.hold_s
            and intent is self.intent
            and not _is_in_doubt(now)
            and _premises(now, room, self.asked_kw) == self.premises
        )


def _is_in_doubt(now: Situation) -> object:
    return now.late or now.able_kw or now.reserved_kw or now.commanded


def _premises(now: Situation, room: Room, asked_kw: float) -> tuple[object, ...]:
    terms = [
        (
            v.session,
            v.charger,
            v.declared_departure_s,
            v.energy_kwh,
            v.nominal_kw,
            v.max_kw,
            v.min_kw,
            v.delivered_kwh < v.energy_kwh,
        )
        for v in now.vehicles
    ]
    return lesser(room.promised_kw, asked_kw), lesser(room.planned_kw, asked_kw), terms
