"""The OCPP bridge in this process, and a charger that says what a test tells it to."""

import asyncio
import json
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from itertools import count

from websockets import ConnectionClosed
from websockets.asyncio.client import connect
from websockets.headers import build_authorization_basic

from adapters.bridges.ocpp.central import bridge_ocpp
from adapters.mqtt.broker import free_port
from tests.live import iso, live_station, peer_on, running, until

POINT = {"password": "sesame", "max_kw": 22}
UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"


def ocpp_station(broker, folder, point=(), ocpp=(), **tables):
    chargers = {"cp": POINT | dict(point), "other": POINT}
    own = {"port": free_port(), "raise_every_s": 0, "meter_interval_s": 1, "chargers": chargers}
    service = {"stale_after_s": 30} | tables.pop("service", {})
    return live_station(broker, folder, ocpp=own | dict(ocpp), service=service, **tables)


@asynccontextmanager
async def bridged(broker, site):
    """Yields a peer on the broker, once the bridge listens on both sides."""
    async with peer_on(broker, {}) as peer, running(bridge_ocpp, site):
        await peer.hears("bridge/ocpp", mode="degraded")
        yield peer


class Scripted:
    """Speaks raw frames. `answers` has a function for each action; None stays silent."""

    def __init__(self, socket):
        self.socket, self.calls, self.results, self._ids = socket, defaultdict(list), {}, count()
        self.answers = {
            "GetConfiguration": lambda _: {"unknownKey": [UNIT_KEY]},
            "GetVariables": lambda _: {"getVariableResult": [{"attributeStatus": "Rejected"}]},
            "SetVariables": lambda _: {"setVariableResult": [{"attributeStatus": "Accepted"}]},
        }

    async def call(self, action, **payload):
        number = str(next(self._ids))
        await self.socket.send(json.dumps([2, number, action, payload]))
        await until(lambda: number in self.results or self.socket.close_code)
        if number not in self.results:
            raise self.socket.protocol.close_exc
        return self.results[number][2]

    async def boot(self):
        if self.socket.subprotocol == "ocpp1.6":
            return await self.call("BootNotification", chargePointVendor="v", chargePointModel="m")
        station = {"vendorName": "v", "model": "m"}
        return await self.call("BootNotification", reason="PowerUp", chargingStation=station)

    async def start(self, connector=1, meter_wh=0, timestamp=None):
        start = {"connectorId": connector, "idTag": "tag", "meterStart": meter_wh}
        answer = await self.call("StartTransaction", timestamp=timestamp or iso(), **start)
        return answer["transactionId"]

    async def meter(self, *samples, transaction=None, connector=1):
        named = {"transactionId": transaction} if transaction else {}
        values = [{"timestamp": iso(), "sampledValue": list(samples)}]
        await self.call("MeterValues", connectorId=connector, meterValue=values, **named)

    def profiles(self, purpose="TxProfile"):
        sent = (
            c.get("csChargingProfiles") or c["chargingProfile"]
            for c in self.calls["SetChargingProfile"]
        )
        return [profile for profile in sent if profile["chargingProfilePurpose"] == purpose]

    def limits(self, purpose="TxProfile"):
        schedules = (profile["chargingSchedule"] for profile in self.profiles(purpose))
        return [
            (s[0] if isinstance(s, list) else s)["chargingSchedulePeriod"][0]["limit"]
            for s in schedules
        ]

    async def is_told(self, limit):
        await until(lambda: self.limits()[-1:] == [limit])

    async def listen(self):
        with suppress(ConnectionClosed):
            async for text in self.socket:
                kind, number, *rest = frame = json.loads(text)
                if kind != 2:
                    self.results[number] = frame
                    continue
                self.calls[rest[0]].append(rest[1])
                answer = self.answers.get(rest[0], lambda _: {"status": "Accepted"})(rest[1])
                if answer is not None:
                    await self.socket.send(json.dumps([3, number, answer]))


def connection(site, name="cp", version="1.6", login=None, host="ws://127.0.0.1", **options):
    headers = {"Authorization": build_authorization_basic(*login or (name, "sesame"))}
    address = f"{host}:{site.ocpp.port}/ocpp/{name}"
    options = {"additional_headers": headers, "subprotocols": [f"ocpp{version}"]} | options
    return connect(address, proxy=None, **options)


@asynccontextmanager
async def charger(site, name="cp", version="1.6", *, boots=True, answers=(), **options):
    async with connection(site, name, version, **options) as socket:
        scripted = Scripted(socket)
        scripted.answers |= dict(answers)
        task = asyncio.create_task(scripted.listen())
        if boots:
            await scripted.boot()
        yield scripted
    await task
