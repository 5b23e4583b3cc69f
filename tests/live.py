"""The service on a real broker, and a client that plays the station's devices."""

import asyncio
import json
import os
import subprocess
import time
from collections import defaultdict
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import UTC, datetime

import aiomqtt

from adapters.service.main import serve
from tests.support import RAILWATT, station, station_file

ROOT = "railwatt/station/"
QUICK = {"stale_after_s": 1, "setpoint_ttl_s": 2, "http_port": 0}


def iso(offset_s=0.0):
    return datetime.fromtimestamp(time.time() + offset_s, UTC).isoformat()


def live_tables(broker, folder, *, service=(), mqtt=(), **changes):
    own = {
        "mqtt": {"port": broker.port, "keepalive_s": 1, **dict(mqtt)},
        "service": {"state_dir": str(folder / "state"), **QUICK, **dict(service)},
        "prices": {"fixed_per_mwh": 100},
    }
    return own | changes


def live_station(broker, folder, **changes):
    return station(**live_tables(broker, folder, **changes))


def live_file(broker, folder, **changes):
    return station_file(folder, **live_tables(broker, folder, **changes))


def car(**changes):
    plugged = {"session": "s1", "arrival": iso(-3600), "declared_departure": None}
    wants = {"energy_kwh": 50, "delivered_kwh": 0, "nominal_kw": 11, "max_kw": 11, "min_kw": 0}
    return plugged | wants | {"power_kw": 0} | changes


async def until(condition, timeout_s=30):
    """The condition's first true value. The timeout only ends a test that has failed."""
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return value


class Peer:
    """Hears everything, and repeats what is in `telemetry` ten times a second."""

    def __init__(self, port, **options):
        self._port, self._options = port, options
        self.heard = defaultdict(list)
        self.telemetry = {"train": {"power_kw": 100}, "battery": {"soc": 0.5}}
        self.client = None

    def last(self, topic):
        return self.heard[topic][-1] if self.heard[topic] else {}

    async def send(self, topic, payload, *, retain=False, root=ROOT):
        if isinstance(payload, dict):
            payload = json.dumps({"time": iso()} | payload)
        await self.client.publish(root + topic, payload, retain=retain)

    async def hears(self, topic, **fields):
        """Wait for a message, from now on, that has these fields."""
        before = len(self.heard[topic])

        def match():
            new = self.heard[topic][before:]
            return next((m for m in new if all(m[k] == v for k, v in fields.items())), None)

        try:
            return await until(match)
        except TimeoutError:
            raise AssertionError(f"{topic} never had {fields}: {self.last(topic)}") from None

    async def shows(self, topic, **fields):
        """Wait until the latest message has these fields, which it may have already."""
        try:
            await until(lambda: all(self.last(topic).get(k, ...) == v for k, v in fields.items()))
        except TimeoutError:
            raise AssertionError(f"{topic} never had {fields}: {self.last(topic)}") from None
        return self.last(topic)

    async def tell(self, topic, life_s=60, **fields):
        """A setpoint, as the controller would send it."""
        await self.send(f"setpoint/{topic}", {"valid_until": iso(life_s)} | fields)

    async def run(self):
        while True:
            try:
                async with aiomqtt.Client("127.0.0.1", self._port, **self._options) as client:
                    await client.subscribe(ROOT + "#")
                    self.client = client
                    async with asyncio.TaskGroup() as tasks:
                        tasks.create_task(self._speak())
                        await self._listen(client)
            except* aiomqtt.MqttError:
                self.client = None
            if asyncio.current_task().cancelling():
                return
            await asyncio.sleep(0.05)

    async def _listen(self, client):
        async for message in client.messages:
            topic = message.topic.value.removeprefix(ROOT)
            if topic.removeprefix("telemetry/") not in self.telemetry:
                with suppress(ValueError):
                    fields = {"retained": message.retain, "heard_s": time.time()}
                    self.heard[topic].append(json.loads(message.payload) | fields)

    async def _speak(self):
        while not asyncio.current_task().cancelling():
            for name, fields in list(self.telemetry.items()):
                await self.send(f"telemetry/{name}", fields)
            await asyncio.sleep(0.1)


@asynccontextmanager
async def peer_on(broker, telemetry=None, **options):
    peer = Peer(broker.port, **options)
    if telemetry is not None:
        peer.telemetry = telemetry
    task = asyncio.create_task(peer.run())
    try:
        await until(lambda: peer.client)
        yield peer
    finally:
        while not task.done():  # aiomqtt can swallow a cancellation
            task.cancel()
            await asyncio.wait([task], timeout=0.2)


@asynccontextmanager
async def serving(site, **options):
    """The service in this process."""
    stop, started = asyncio.Event(), []
    task = asyncio.create_task(serve(site, stop, on_start=started.append, **options))
    try:
        await until(lambda: started or task.done())
        if task.done():
            task.result()
        yield started[0]
    finally:
        stop.set()
        await task


@asynccontextmanager
async def running(work, *arguments):
    """A bridge in this process; `work` takes the event that stops it last."""
    stop = asyncio.Event()
    task = asyncio.create_task(work(*arguments, stop))
    try:
        yield
    finally:
        stop.set()
        await task


@contextmanager
def process(folder, *arguments, **environment):
    """`railwatt` as a process of its own, logging to `folder`/log."""
    with (folder / "log").open("a") as log:
        command = [RAILWATT, *map(str, arguments)]
        started = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        try:
            yield started
        finally:
            started.kill()
            started.wait()
