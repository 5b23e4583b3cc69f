"""The bridge between a charger and the backend that bills for it."""

import json
import sqlite3
import ssl
import time
from contextlib import asynccontextmanager, closing
from http import HTTPStatus
from types import SimpleNamespace

import pytest
import trustme
from pytest import approx
from websockets.headers import parse_authorization_basic

from adapters.bridges.ocpp.backend import relay, spool
from adapters.devices.ocpp.client import Charge
from tests.live import iso, until
from tests.ocpp import (
    backend,
    bridged,
    charger,
    has_reason,
    ocpp_station,
    power,
    short_waits,
    shows,
    twin,
)

pytestmark = pytest.mark.usefixtures(short_waits.__name__)
slow = pytest.mark.slow
VERSIONS = pytest.mark.parametrize("version", ["1.6", pytest.param("2.0.1", marks=slow)])
AWAY = "cp: the backend is away"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    for name in ("FIRST_RETRY_S", "LAST_RETRY_S", "ATTEMPT_PAUSE_S"):
        monkeypatch.setattr(relay, name, 0.05)


@asynccontextmanager
async def billed(broker, folder, point=(), **tables):
    async with backend() as far:
        site = ocpp_station(broker, folder, {"backend_url": far.url} | dict(point), **tables)
        async with bridged(broker, site) as peer:
            yield SimpleNamespace(far=far, site=site, peer=peer)


def start(tag="good", **more):
    return {"connectorId": 1, "idTag": tag, "meterStart": 0, "timestamp": iso()} | more


def stop(transaction):
    return {"transactionId": transaction, "meterStop": 900, "timestamp": iso()}


def profile(version, amperes, purpose="TxDefaultProfile", number=1, level=0):
    schedule = {
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": amperes}],
    }
    if purpose == "Max":
        purpose = "ChargePointMaxProfile" if version == "1.6" else "ChargingStationMaxProfile"
    usual = {
        "stackLevel": level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Relative",
    }
    if version == "1.6":
        return usual | {"chargingProfileId": number, "chargingSchedule": schedule}
    return usual | {"id": number, "chargingSchedule": [schedule | {"id": 1}]}


async def set_profile(far, version, connector, *args, **more):
    keys = (
        ("connectorId", "csChargingProfiles") if version == "1.6" else ("evseId", "chargingProfile")
    )
    payload = dict(zip(keys, (connector, profile(version, *args, **more)), strict=True))
    return (await far.line.call("SetChargingProfile", **payload))["status"]


async def holds_at(cp, amperes):
    await until(lambda: cp.draws_kw() == approx(amperes * 0.69))


async def test_calls_and_answers_pass_both_ways_as_they_are(broker, tmp_path):
    login = {"backend_id": "CH*1", "backend_password": "other"}
    async with billed(broker, tmp_path, login) as at, charger(at.site, boots=False) as cp:
        assert (await cp.boot())["interval"] == 77
        assert await cp.call("Authorize", idTag="bad") == {"idTagInfo": {"status": "Blocked"}}
        odd = start(vendorField=[1.5, None])
        assert (await cp.call("StartTransaction", **odd))["transactionId"] == 4701
        assert at.far.of("StartTransaction") == [odd]
        at.far.answers["DataTransfer"] = lambda _: "SecurityError"
        assert await cp.call("DataTransfer", vendorId="v") == "SecurityError"

        cp.answers["UnlockConnector"] = lambda _: {"status": "Unlocked", "own": 1}
        assert await at.far.line.call("UnlockConnector", connectorId=1) == {
            "status": "Unlocked",
            "own": 1,
        }
        await cp.meter(power(7), transaction=4701)
        await shows(at.peer, power_kw=7)
        await at.peer.tell("charger/cp", limit_kw=6.9)
        await until(
            lambda: cp.limits()[-1:] == [10] and cp.profiles()[-1].get("transactionId") == 4701
        )
    (request,) = at.far.requests
    assert request.path == "/ocpp/CH%2A1"
    assert parse_authorization_basic(request.headers["Authorization"]) == ("CH*1", "other")


@VERSIONS
async def test_the_lower_limit_holds_and_the_backend_clears_only_its_own(broker, tmp_path, version):
    async with billed(broker, tmp_path, {"version": version}) as at, twin(at.site) as cp:
        cp.plug(1, Charge(1, 60, 22))
        await until(lambda: cp.charges[1].transaction_id)
        await at.peer.tell("charger/cp", limit_kw=13.8)
        assert (
            await set_profile(at.far, version, 1, 30, "TxProfile", number=2, level=9) == "Accepted"
        )
        assert await set_profile(at.far, version, 0, 8, number=3) == "Accepted"
        await holds_at(cp, 20)
        assert await set_profile(at.far, version, 1, 12, "TxProfile", number=2) == "Accepted"
        await holds_at(cp, 12)
        by_id = {"id" if version == "1.6" else "chargingProfileId": 2}
        assert await at.far.line.call("ClearChargingProfile", **by_id) == {"status": "Accepted"}
        await holds_at(cp, 8)
        assert await at.far.line.call("ClearChargingProfile", **by_id) == {"status": "Unknown"}
        assert await set_profile(at.far, version, 0, 7, "Max", number=1) == "Accepted"
        await holds_at(cp, 7)
        assert cp.profiles.limit(2, time.time(), 0) == 0  # the default, whose id that one had
        assert await at.far.line.call("ClearChargingProfile") == {"status": "Accepted"}
        assert cp.draws_kw() <= 13.8 + 1e-9
        await holds_at(cp, 20)


@slow
async def test_the_backend_s_limit_outlasts_a_restart_and_lowers_the_default(broker, tmp_path):
    async with backend() as far:
        site = ocpp_station(
            broker, tmp_path, {"backend_url": far.url}, charging={"fallback_kw": 11}
        )
        async with bridged(broker, site), charger(site):
            await set_profile(far, "1.6", 0, 8)
        async with bridged(broker, site) as peer, charger(site) as cp:
            await cp.call("StartTransaction", **start())
            await peer.tell("charger/cp", limit_kw=20)
            await cp.is_told(8)
            await cp.meter(power(5))
            await shows(peer, max_kw=approx(5.52))
            assert set(cp.limits() + cp.limits("TxDefaultProfile")) == {8}


@slow
async def test_a_remote_start_s_profile_is_held_for_that_one_transaction(broker, tmp_path):
    async with billed(broker, tmp_path) as at, charger(at.site) as cp:
        own = profile("1.6", 7, "TxProfile")
        await at.far.line.call("RemoteStartTransaction", idTag="good", chargingProfile=own)
        assert cp.calls["RemoteStartTransaction"] == [{"idTag": "good"}]
        for amperes in (7, 20):
            transaction = (await cp.call("StartTransaction", **start()))["transactionId"]
            await at.peer.tell("charger/cp", limit_kw=13.8)
            await cp.is_told(amperes)
            await cp.call("StopTransaction", **stop(transaction))
        assert await set_profile(at.far, "1.6", 1, 7, "TxProfile") == "Rejected"


async def test_the_backend_keeps_its_measurands_and_cannot_lock_the_charger_out(broker, tmp_path):
    def result(data):
        return {"attributeStatus": "Accepted", "attributeValue": "Frequency"} | data

    answers = {
        "GetVariables": lambda p: {"getVariableResult": list(map(result, p["getVariableData"]))}
    }
    async with (
        billed(broker, tmp_path) as at,
        charger(at.site, version="2.0.1", answers=answers) as cp,
    ):
        await until(lambda: len(cp.calls["SetVariables"]) == 2)
        assert cp.calls["SetVariables"][1]["setVariableData"][0]["attributeValue"].startswith(
            "Frequency,"
        )
        data = [
            {
                "component": {"name": "SecurityCtrlr"},
                "variable": {"name": name},
                "attributeValue": "x",
            }
            for name in ("OrganizationName", "BasicAuthPassword")
        ]
        answer = await at.far.line.call("SetVariables", setVariableData=data)
        assert [each["attributeStatus"] for each in answer["setVariableResult"]] == [
            "Accepted",
            "Rejected",
        ]
        assert cp.calls["SetVariables"][2] == {"setVariableData": data[:1]}


@slow
async def test_a_backend_s_slow_call_holds_up_no_cut(broker, tmp_path):
    async with (
        billed(broker, tmp_path) as at,
        charger(at.site, answers={"Reset": lambda _: None}) as cp,
    ):
        await cp.call("StartTransaction", **start())
        await at.peer.tell("charger/cp", limit_kw=13.8)
        await cp.is_told(20)
        await at.far.line.send("Reset", type="Soft")
        await until(lambda: cp.calls["Reset"])
        await at.peer.tell("charger/cp", limit_kw=6.9)
        await until(lambda: cp.limits()[-1] == 10, 20)  # the call is given 30 s


async def test_without_the_backend_limits_hold_nobody_gets_in_and_records_follow_once(
    broker, tmp_path
):
    async with billed(broker, tmp_path) as at:
        async with charger(at.site) as cp:
            await cp.call("StartTransaction", **start())
            await at.far.stop()
            await has_reason(at.peer, AWAY)
            assert await cp.call("Authorize", idTag="good") == "InternalError"
            assert "currentTime" in await cp.call("Heartbeat")
            await at.peer.tell("charger/cp", limit_kw=6.9)
            await cp.is_told(10)
            for kw in (5, 6):
                await cp.meter(power(kw), transaction=4701)
            await shows(at.peer, power_kw=6)
            ended = stop(4701)
            assert [await cp.call("StopTransaction", **ended) for _ in range(2)] == [{}, {}]
        await at.far.start()  # with the charger gone too
        await shows(at.peer, "bridge/ocpp", reasons=["cp: not connected", "other: not connected"])
        async with charger(at.site, boots=False) as cp:
            assert await cp.call("StopTransaction", **ended) == {}
    assert [action for action, _ in at.far.heard[2:]] == [
        "MeterValues",
        "MeterValues",
        "StopTransaction",
    ]
    assert [each["meterValue"][0]["sampledValue"] for each in at.far.of("MeterValues")] == [
        [power(5)],
        [power(6)],
    ]


@VERSIONS
async def test_a_start_waits_for_the_backend_s_own_verdict(broker, tmp_path, version):
    event = {"eventType": "Started", "timestamp": iso(), "triggerReason": "Authorized", "seqNo": 0}
    event |= {
        "transactionInfo": {"transactionId": "t"},
        "idToken": {"idToken": "bad", "type": "Local"},
    }
    action, payload = (
        ("StartTransaction", start("bad")) if version == "1.6" else ("TransactionEvent", event)
    )
    async with billed(broker, tmp_path) as at:
        await at.far.stop()
        async with charger(at.site, version=version) as cp:
            first, again = [await cp.send(action, **payload) for _ in range(2)]
            await cp.call("Heartbeat")
            await has_reason(at.peer, AWAY + "; its messages are kept")
            assert not {first, again} & cp.results.keys()
            await at.far.start()
            assert "Blocked" in json.dumps(await until(lambda: cp.results.get(again)))
    assert [name for name, _ in at.far.heard] == ["BootNotification", action]


async def test_a_charger_that_gave_up_on_its_id_is_still_billed(broker, tmp_path):
    async with billed(broker, tmp_path) as at, charger(at.site) as cp:
        await at.far.stop()
        await has_reason(at.peer, AWAY)
        await cp.send("StartTransaction", **start())
        await cp.meter(power(7), transaction=-1)
        await cp.call("StopTransaction", **stop(-1))
        await at.far.start()
        await until(lambda: at.far.of("StopTransaction"))
    assert [payload["transactionId"] for _, payload in at.far.heard[2:]] == [4701, 4701]


@slow
async def test_a_late_answer_doubles_nothing(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(relay, "PATIENCE_S", 0.05)
    async with billed(broker, tmp_path) as at, charger(at.site) as cp:
        await until(lambda: at.far.heard)
        at.far.line.socket.transport.pause_reading()
        assert await cp.call("StopTransaction", **stop(5)) == {}
        await cp.status("Available")
        await has_reason(at.peer, "cp: the backend is behind; its messages are kept")
        at.far.line.socket.transport.resume_reading()
        await shows(at.peer, "bridge/ocpp", reasons=["other: not connected"])
    assert [name for name, _ in at.far.heard[1:]] == ["StopTransaction", "StatusNotification"]


@slow
async def test_a_kept_message_that_is_refused_stays_in_the_file_and_blocks_no_other(
    broker, tmp_path
):
    async with billed(broker, tmp_path) as at, charger(at.site) as cp:
        await at.far.stop()
        await has_reason(at.peer, AWAY)
        await cp.call("StopTransaction", **stop(5))
        await cp.status("Available")
        at.far.answers["StopTransaction"] = lambda _: "InternalError"
        await at.far.start()
        await has_reason(at.peer, "cp: the backend refused 1 of the messages that were kept")
        await until(lambda: at.far.of("StatusNotification"))
    assert len(at.far.of("StopTransaction")) == 3
    with closing(sqlite3.connect(tmp_path / "state/station.ocpp-backends.sqlite")) as database:
        ((call,),) = database.execute("SELECT call FROM letters WHERE refusal = 'InternalError'")
    assert json.loads(call)["payload"]["transactionId"] == 5


@slow
async def test_what_cannot_be_kept_is_not_signed_for(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MOST_BYTES", 4096)
    async with billed(broker, tmp_path) as at, charger(at.site) as cp:
        await at.far.stop()
        await has_reason(at.peer, AWAY)
        sent = await cp.send("StopTransaction", **stop(5), padding="x" * 9000)
        await has_reason(
            at.peer, "store: messages for backends cannot be kept: database or disk is full"
        )
        assert sent not in cp.results
        await at.far.start()
        await until(lambda: sent in cp.results)
    assert len(at.far.of("StopTransaction")) == 1


@slow
async def test_in_shadow_mode_the_backend_s_profiles_go_to_the_charger(broker, tmp_path):
    async with billed(broker, tmp_path, service={"shadow": True}) as at, charger(at.site) as cp:
        await set_profile(at.far, "1.6", 0, 8)
        await until(lambda: cp.calls["ChangeConfiguration"])
        assert cp.profiles("TxDefaultProfile") == [profile("1.6", 8)]
        assert cp.calls["ClearChargingProfile"] == []


@slow
@pytest.mark.parametrize(
    ("status", "is_trusted", "reason"),
    [
        (HTTPStatus.UNAUTHORIZED, True, "refuses the login with 401"),
        (HTTPStatus.FOUND, True, "refuses the connection with 302"),
        (
            HTTPStatus.OK,
            False,
            "has a certificate that is not trusted: unable to get local issuer certificate",
        ),
    ],
)
async def test_a_backend_that_cannot_be_used_says_why(broker, tmp_path, status, is_trusted, reason):
    def turn_away(socket, request):
        assert "Authorization" not in request.headers
        response = socket.respond(status, "")
        response.headers["Location"] = "/elsewhere"
        return response

    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    (authority if is_trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    async with backend(ssl=tls, process_request=turn_away) as far:
        point = {"backend_url": far.url.replace("ws:", "wss:")}
        site = ocpp_station(broker, tmp_path, point, {"backend_ca_file": tmp_path / "ca.pem"})
        async with bridged(broker, site) as peer, charger(site, boots=False):
            await has_reason(peer, f"cp: the backend {reason}")
