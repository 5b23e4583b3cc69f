"""A recording's folder of CSV files."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.files.atomic import replacing_files_in
from adapters.files.stamps import iso_stamps
from adapters.files.table import Table
from config import InputError, Station
from config.section import ID_PATTERN, ID_RULE
from controller import Vehicle
from controller.local_time import LocalTime
from twin import Recording, Series, Session

SYNTHETIC_MARK = "SYNTHETIC.txt"
SESSIONS_FILE = "sessions.csv"
SESSION_COLUMNS = (
    *("session", "charger", "kind", "arrival", "departure", "declared_departure"),
    *("energy_kwh", "nominal_kw", "max_kw", "min_kw"),
)


@dataclass(frozen=True)
class SeriesFile:
    name: str
    column: str
    low: float
    high: float
    longest_hold_s: float


TRAIN = SeriesFile("train.csv", "power_kw", -200_000, 200_000, 300)
IRRADIANCE = SeriesFile("irradiance.csv", "ghi_w_m2", -100, 2000, 3600)
PRICES = SeriesFile("prices.csv", "price_per_mwh", -100_000, 1_000_000, 3600)


def read_recording(folder: Path | str, station: Station, *, hold_gaps: bool = False) -> Recording:
    """Irradiance and sessions may be missing if the station has no PV or no chargers."""
    folder, zone = Path(folder), ZoneInfo(station.station.timezone)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; a recording is a folder of CSV files")
    train_kw, price_per_mwh = (
        read_series(folder / kind.name, kind, zone, hold_gaps) for kind in (TRAIN, PRICES)
    )
    ghi_w_m2, sessions = None, None
    if station.has_pv or (folder / IRRADIANCE.name).exists():
        ghi_w_m2 = read_series(folder / IRRADIANCE.name, IRRADIANCE, zone, hold_gaps)
    if station.has_chargers or (folder / SESSIONS_FILE).exists():
        sessions = _read_sessions(folder / SESSIONS_FILE, zone)
    synthetic = (folder / SYNTHETIC_MARK).exists()
    return Recording(train_kw, price_per_mwh, ghi_w_m2, sessions or (), synthetic)


def read_series(path: Path, kind: SeriesFile, zone: ZoneInfo, hold_gaps: bool = False) -> Series:
    """Rows may be in any order, and may repeat as long as they agree."""
    table = Table(path, ("time", kind.column))
    if not len(table):
        raise InputError(f"{path}: no rows under the header")
    times_s = table.times_s("time", zone, in_order=True)
    values = table.numbers(kind.column, kind.low, kind.high)
    unique_s, first, inverse = np.unique(times_s, return_index=True, return_inverse=True)
    table.refuse(values != values[first][inverse], "time", "appears twice, with different values")
    return Series(str(path), unique_s, values[first], np.inf if hold_gaps else kind.longest_hold_s)


def _read_sessions(path: Path, zone: ZoneInfo) -> tuple[Session, ...]:
    table = Table(path, SESSION_COLUMNS)
    if not len(table):
        return ()
    for column in ("session", "charger", "kind"):
        unsafe = np.array([not re.fullmatch(ID_PATTERN, name) for name in table.text(column)])
        table.refuse(unsafe, column, f"should be {ID_RULE}")
    arrival_s, departure_s = (table.times_s(column, zone) for column in ("arrival", "departure"))
    declared_s = table.times_s("declared_departure", zone, optional=True)
    amounts = [table.numbers(column, 0, 10_000) for column in SESSION_COLUMNS[6:]]
    _, nominal_kw, max_kw, min_kw = amounts
    table.refuse(departure_s < arrival_s, "departure", "is before the arrival")
    table.refuse(declared_s < arrival_s, "declared_departure", "is before the arrival")
    table.refuse(nominal_kw <= 0, "nominal_kw", "must be above 0")
    table.refuse(nominal_kw > max_kw, "nominal_kw", "is above max_kw")
    table.refuse(min_kw > max_kw, "min_kw", "is above max_kw")

    declared = [None if np.isnan(time_s) else time_s for time_s in declared_s.tolist()]
    fields = (table.text("session"), table.text("charger"), arrival_s.tolist(), declared)
    vehicles = map(Vehicle, *fields, *(amount.tolist() for amount in amounts))
    return _without_clashes(
        table, list(map(Session, vehicles, departure_s.tolist(), table.text("kind")))
    )


def _without_clashes(table: Table, sessions: list[Session]) -> tuple[Session, ...]:
    """By arrival, without repeated rows. A name or a charger that is used twice is an error."""
    by_name: dict[str, Session] = {}
    last_on: dict[str, Session] = {}
    rows = sorted(enumerate(sessions), key=lambda x: (x[1].vehicle.arrival_s, x[1].departure_s))
    for row, session in rows:
        vehicle = session.vehicle
        if by_name.get(vehicle.session) == session:
            continue
        if vehicle.session in by_name:
            table.fail(row, "session", "appears twice, with different values")
        before = last_on.get(vehicle.charger)
        if before and before.departure_s > vehicle.arrival_s:
            table.fail(row, "charger", f"is still taken by session {before.vehicle.session}")
        by_name[vehicle.session] = last_on[vehicle.charger] = session
    return tuple(sorted(by_name.values(), key=lambda s: (s.vehicle.arrival_s, s.vehicle.session)))


def write_recording(folder: Path | str, recording: Recording, station: Station) -> None:
    """Replaces the recording in that folder, if there is one."""
    folder, local = Path(folder), LocalTime(station.station.timezone)
    with replacing_files_in(folder) as scratch:
        for kind, series in zip((TRAIN, PRICES, IRRADIANCE), recording.series, strict=False):
            rows = zip(iso_stamps(local, series.times_s), series.values.tolist(), strict=True)
            with (scratch / kind.name).open("w", encoding="utf-8") as file:
                file.write(f"time,{kind.column}\n")
                file.writelines(f"{stamp},{value:.10g}\n" for stamp, value in rows)
        with (scratch / SESSIONS_FILE).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(SESSION_COLUMNS)
            writer.writerows(_session_row(session, local) for session in recording.sessions)
        if recording.synthetic:
            (scratch / SYNTHETIC_MARK).write_text(
                "railwatt generated this recording. It is synthetic: nothing in it was measured.\n"
            )
    if not recording.synthetic:
        (folder / SYNTHETIC_MARK).unlink(missing_ok=True)
    if recording.ghi_w_m2 is None:
        (folder / IRRADIANCE.name).unlink(missing_ok=True)


def _session_row(session: Session, local: LocalTime) -> list[str]:
    v = session.vehicle
    times_s = (v.arrival_s, session.departure_s, v.declared_departure_s)
    return [
        *(v.session, v.charger, session.kind),
        *("" if time_s is None else local.iso(time_s) for time_s in times_s),
        *(f"{amount:.10g}" for amount in (v.energy_kwh, v.nominal_kw, v.max_kw, v.min_kw)),
    ]


def refuse_to_replace(folder: Path) -> None:
    names = (TRAIN.name, PRICES.name, IRRADIANCE.name, SESSIONS_FILE)
    if any((folder / name).exists() for name in names):
        raise InputError(f"{folder}: already holds a recording; name another folder")
