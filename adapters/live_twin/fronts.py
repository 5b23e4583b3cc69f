"""Devices of the twin that speak a protocol of their own in place of MQTT."""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

from adapters.extras import needing_extra
from config import Station
from controller import Observation
from twin import Plant


class Front(Protocol):
    topics: set[str]  # the telemetry that a bridge then publishes

    def show(self, seen: Observation) -> None: ...

    def obey(self, plant: Plant) -> None:
        """Just before each tick, so that it overrides what MQTT said."""

    def running(self) -> AbstractAsyncContextManager[None]: ...


def make_fronts(station: Station, *, ocpp: bool, sunspec: bool) -> list[Front]:
    fronts: list[Front] = []
    if sunspec:
        with needing_extra("sunspec", "--sunspec"):
            from adapters.live_twin.sunspec import SunspecFront
        fronts.append(SunspecFront(station))
    if ocpp:
        with needing_extra("ocpp", "--ocpp"):
            from adapters.live_twin.ocpp import OcppFront
        fronts.append(OcppFront(station))
    return fronts
