"""The service on loopback: from a train measurement to its setpoint, also under load."""

import json
import socket
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import paho.mqtt.client as paho

from benchmarks.table import figure, missed
from tests.influxd import Influxd
from tests.live import ROOT, car, iso, live_file, process
from tests.mosquitto import Mosquitto

LIMIT_KW, STEP_KW = 2000, 0.01
SECONDS = 20


class Meter:
    """Each measurement is further above the import limit, so a setpoint names its cause."""

    def __init__(self, port: int) -> None:
        self.sent_s: list[float] = []
        self.answered_s: list[float] = []
        self.solving_s: list[tuple[float, float]] = []
        self.status: dict[str, Any] = {}
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = self._hear
        self.client.connect("127.0.0.1", port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.subscribe(
            [(ROOT + topic, 0) for topic in ("setpoint/battery", "plan", "status")]
        )
        self.client.loop_start()

    def send(self, topic: str, fields: dict[str, Any]) -> None:
        self.client.publish(f"{ROOT}telemetry/{topic}", json.dumps({"time": iso()} | fields))

    def measure(self) -> None:
        self.sent_s.append(time.time())
        self.send("train", {"power_kw": LIMIT_KW + STEP_KW * len(self.sent_s)})

    def _hear(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        heard_s, fields = time.time(), json.loads(message.payload)
        if message.topic.endswith("status"):
            self.status = fields
        elif message.topic.endswith("plan"):
            self.solving_s.append((datetime.fromisoformat(fields["time"]).timestamp(), heard_s))
        elif (answered := round(-fields["power_kw"] / STEP_KW)) <= len(self.sent_s):
            self.answered_s += [heard_s] * (answered - len(self.answered_s))


def run(meter: Meter, chargers: int, trains_per_s: int) -> float:
    """Every charger reports once a second. Returns the messages sent per second."""
    cars = [
        car(session=f"s{n}", declared_departure=iso(3600 * (6 + n % 9))) for n in range(chargers)
    ]
    second = [None] * trains_per_s + list(range(chargers))
    np.random.default_rng(0).shuffle(second)
    started_s = time.monotonic()
    for count, charger in enumerate(second * SECONDS):
        time.sleep(max(started_s + count / len(second) - time.monotonic(), 0))
        if count % len(second) == 0:
            meter.send("battery", {"soc": 0.9})
        meter.measure() if charger is None else meter.send(f"charger/c{charger}", cars[charger])
    return len(second) * SECONDS / (time.monotonic() - started_s)


def scene(name: str, chargers: int, trains_per_s: int, **influx: object) -> float:
    grid = {"import_limit_kw": LIMIT_KW, "load_limit_kw": LIMIT_KW}
    tables = {"grid": grid, "control": {"step_s": 1}, "tariff": {"demand_charge_per_kw": 0.001}}
    tables |= {"service": {"stale_after_s": 30, "setpoint_ttl_s": 15}, "mqtt": {"keepalive_s": 5}}
    tables |= {"influx": influx or None}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        broker = Mosquitto(folder).start()
        try:
            with process(
                folder, "run", live_file(broker, folder, battery={"wear_cost_per_kwh": 1}, **tables)
            ):
                meter = Meter(broker.port)
                for _ in range(600):
                    meter.send("battery", {"soc": 0.9})
                    time.sleep(0.1)
                    if len(meter.solving_s) > 1:
                        break
                rate = run(meter, chargers, trains_per_s)
                time.sleep(2.5)
                meter.client.loop_stop()
        finally:
            broker.kill()
    sent_s = np.array(meter.sent_s)
    assert len(meter.answered_s) == sent_s.size, "some measurements were never answered"
    delay_ms = 1000 * (meter.answered_s - sent_s)
    starts_s, ends_s = np.array(meter.solving_s).T[:, :, None]
    is_solving = ((starts_s <= sent_s) & (sent_s <= ends_s)).any(axis=0)
    print(f"{name}: {chargers} chargers, a new plan every second")
    figure("  messages held", rate, "/s")
    figure("  messages refused", sum(meter.status["rejected"].values()), at_most=0)
    figure("  measurement to setpoint: median", np.median(delay_ms), "ms")
    figure("  measurement to setpoint: p99", np.percentile(delay_ms, 99), "ms", at_most=50)
    during = f"  the same, of {is_solving.sum()} sent while a plan was being solved"
    figure(during, np.percentile(delay_ms[is_solving], 99), "ms", at_most=50)
    return float(np.median(delay_ms))


def with_influx() -> None:
    """A point for each charger every second: ten times the default."""
    with tempfile.TemporaryDirectory() as scratch:
        server = Influxd(Path(scratch)).start()
        try:
            influx = server.bucket("railwatt") | {"interval_s": 1}
            up_ms = scene("With InfluxDB", 30, 100, **influx)
            server.stop()
            down_ms = scene("With InfluxDB down", 30, 100, **influx)
        finally:
            server.close()
    figure("Median with InfluxDB down against up", down_ms / up_ms, "times", at_most=1.2)


if __name__ == "__main__":
    scene("A usual station", 30, 100)
    scene("A large one", 300, 700)
    with_influx()
    sys.exit(bool(missed))
