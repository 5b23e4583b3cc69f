"""What one live station costs, measured on several that share a broker and a database."""

import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path

import psutil

from adapters.files import read_station, write_recording
from benchmarks.speed import parked_fleet
from benchmarks.suite import MONTHLY
from benchmarks.table import figure
from tests.influxd import Influxd
from tests.live import process
from tests.mosquitto import Mosquitto
from tests.support import station_file
from twin import generate

STATIONS, VEHICLES, WARM_S, MEASURED_S = 8, 30, 30, 120


def start_station(stack: ExitStack, folder: Path, port: int, influx: dict[str, str]) -> int:
    """A service and its twin, in real time. Returns the service's process id."""
    folder.mkdir()
    tables = {"station": {"id": folder.name}, "pv": {"rated_kw": 1000}, "tariff": MONTHLY}
    file = station_file(
        folder, mqtt={"port": port}, service={"http_port": 0}, influx=influx, **tables
    )
    station = read_station(file)
    days = generate(station, date.fromtimestamp(time.time() - 16 * 86400), 19)  # noqa: DTZ012
    past = tuple(s for s in days.sessions if s.departure_s < time.time())
    days = replace(days, sessions=past + parked_fleet(VEHICLES, time.time() + WARM_S - 5))
    write_recording(folder / "days", days, station)
    stack.enter_context(process(folder, "twin", file, folder / "days"))
    return int(stack.enter_context(process(folder, "run", file, "--history", folder / "days")).pid)


def cpu_s(pids: list[int]) -> float:
    return float(sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids))


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        broker, database = Mosquitto(folder).start(), Influxd(folder).start()
        stack.callback(broker.kill)
        stack.callback(database.close)
        influx = database.bucket("network")
        services = [
            start_station(stack, folder / f"s{n}", broker.port, influx) for n in range(STATIONS)
        ]
        parts = {
            "service": services,
            "Mosquitto": [broker.process.pid],
            "InfluxDB": [database.process.pid],
        }
        time.sleep(WARM_S)
        before_s, since_s = {part: cpu_s(pids) for part, pids in parts.items()}, time.time()
        time.sleep(MEASURED_S)
        for part, pids in parts.items():
            share = (cpu_s(pids) - before_s[part]) / MEASURED_S / STATIONS
            figure(f"For each station: {part}, CPU", 100 * share, "% core")
        memory = [psutil.Process(pid).memory_full_info() for pid in services]
        figure("A service: memory", max(each.rss for each in memory) / 2**20, "MB")
        figure("  of it not shared with the others", max(each.uss for each in memory) / 2**20, "MB")
        span = f"time >= {since_s - 20:.0f}s AND time < {since_s + MEASURED_S - 20:.0f}s"
        counts = database.query("network", f"SELECT count(*) FROM /./ WHERE {span}")
        values = sum(n or 0 for series in counts for n in series["values"][0][1:])
        figure("For each station: values to InfluxDB", values / MEASURED_S / STATIONS, "a second")


if __name__ == "__main__":
    main()
