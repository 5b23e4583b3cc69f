"""A backend's settings, schedules and spool, without a running bridge."""

import pytest

from adapters.bridges.ocpp.access import backend_passwords
from adapters.bridges.ocpp.backend.schedule import Profile
from adapters.bridges.ocpp.backend.spool import Letter, Mailbox, Spool
from adapters.bridges.ocpp.wire import fields
from adapters.bridges.ocpp.wire.frames import Call
from adapters.files import read_station
from config import InputError
from config.ocpp import ChargePoint
from tests.live import iso
from tests.ocpp import POINT
from tests.support import station_file


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"backend_url": "wss://me:s3cret@host/ocpp"}, "takes no user or password"),
        ({"backend_url": "https://host/s3cret"}, "should be like wss://"),
        ({"backend_url": "ws://host:s3cret"}, "should be like wss://"),
        ({"backend_password": "s3cret"}, "need backend_url"),
    ],
)
def test_a_wrong_backend_is_told_without_its_secret(tmp_path, keys, message):
    with pytest.raises(InputError, match=message) as raised:
        read_station(station_file(tmp_path, ocpp={"chargers": {"cp": POINT | keys}}))
    assert "s3cret" not in str(raised.value)


def test_a_backend_s_password_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    chargers = dict.fromkeys("abc", POINT | {"backend_url": "ws://127.0.0.1"}) | {"d": POINT}
    file = station_file(tmp_path, ocpp={"chargers": chargers, "backend_passwords_file": "far"})
    (tmp_path / "far").write_text("a:one\n")
    monkeypatch.setenv("RAILWATT_OCPP__CHARGERS__B__BACKEND_PASSWORD", "0123")
    assert backend_passwords(read_station(file).ocpp) == {"a": "one", "b": "0123", "c": None}


@pytest.mark.parametrize("url", ["ws://h/x?k=1", "ws://h/x/?k=1", "ws://h/x/cp?k=1"])
def test_the_address_ends_with_the_charger_s_id_once(url):
    assert ChargePoint(max_kw=22, backend_url=url).backend_address("cp") == "ws://h/x/cp?k=1"


@pytest.mark.parametrize(
    ("own", "schedule", "limits"),
    [
        ({"chargingProfileKind": "Absolute"}, {"duration": 900}, [None, 16, 8, None]),
        ({"chargingProfileKind": "Relative"}, {}, [16, 8, 8, 8]),
        ({"chargingProfileKind": "Recurring", "recurrencyKind": "Daily"}, {}, [None, 16, 8, 16]),
        ({"chargingProfileKind": "Recurring", "recurrencyKind": "Weekly"}, {}, [None, 16, 8, 8]),
        ({"validFrom": fields.iso(1500), "validTo": fields.iso(5000)}, {}, [None, None, 8, None]),
    ],
)
def test_a_backend_s_schedule_in_time(own, schedule, limits):
    periods = [{"startPeriod": 600, "limit": 8}, {"startPeriod": 0, "limit": 16}]
    usual = {
        "startSchedule": fields.iso(1000),
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": periods,
    }
    held = Profile(1, own | {"chargingSchedule": usual | schedule}, 0)
    found = [held.period_at(time_s, began_s=400) for time_s in (500, 1100, 1700, 87_500)]
    assert [period and period.limit for period in found] == limits


async def test_the_spool_opens_again_sets_damage_aside_and_refuses_a_newer_format(tmp_path):
    first, call = (
        Spool(tmp_path / "f"),
        Call("StopTransaction", {"transactionId": 5, "meterStop": 900, "timestamp": iso()}),
    )
    await Mailbox(first, "cp").keep(Letter("key", "1.6", call))
    await first.close()
    assert (tmp_path / "f").stat().st_mode & 0o077 == 0
    second = Spool(tmp_path / "f")
    assert [letter.call for letter in await Mailbox(second, "cp").oldest()] == [call]
    second.database.execute("PRAGMA user_version = 2")
    await second.close()
    with pytest.raises(InputError, match="newer release"):
        Spool(tmp_path / "f")
    (tmp_path / "g").write_text("not a database" * 20)
    await Spool(tmp_path / "g").close()
    assert len(list(tmp_path.glob("g.damaged-*"))) == 1
