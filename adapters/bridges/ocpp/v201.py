"""OCPP 2.0.1. An EVSE is what 1.6 calls a connector."""

import time
from typing import Any

from ocpp.routing import after, on
from ocpp.v201 import ChargePoint, call, call_result

from adapters.bridges.ocpp.connector import Connector, Needs, parse_time_s
from adapters.bridges.ocpp.dialect import Dialect
from adapters.bridges.ocpp.profiles import iso
from controller.units import DAY_S

ACCEPTED = {"status": "Accepted"}
LONGEST_STAY_S = 30 * DAY_S
VARIABLES = {"interval": "TxUpdatedInterval", "measurands": "TxUpdatedMeasurands"}


def _variable(component: str, name: str) -> dict[str, Any]:
    return {"component": {"name": component}, "variable": {"name": name}}


class Ocpp201(Dialect, ChargePoint):
    @on("BootNotification")
    def on_boot(self, **_: Any) -> Any:
        return call_result.BootNotification(**self._boot_answer())

    @after("BootNotification")
    def after_boot(self, **_: Any) -> None:
        self.booted.set()

    @on("Heartbeat")
    def on_heartbeat(self, **_: Any) -> Any:
        return call_result.Heartbeat(iso(time.time()))

    @on("Authorize")
    def on_authorize(self, **_: Any) -> Any:
        return call_result.Authorize(ACCEPTED)

    @on("NotifyEvent")
    def on_event(self, **_: Any) -> Any:
        return call_result.NotifyEvent()

    @on("SecurityEventNotification")
    def on_security_event(self, **_: Any) -> Any:
        return call_result.SecurityEventNotification()

    @on("NotifyEVChargingSchedule")
    def on_vehicle_schedule(self, **_: Any) -> Any:
        return call_result.NotifyEVChargingSchedule("Accepted")

    @on("StatusNotification")
    async def on_status(self, evse_id: int, connector_status: str, **_: Any) -> Any:
        # Its end may have been missed. But an EVSE's other plug can be free while one charges.
        connector = self._connector(evse_id)
        if connector and connector_status == "Available" and connector.seems_idle:
            connector.stop()
            await self._site.transactions.save()
        return call_result.StatusNotification()

    @on("MeterValues")
    def on_meter_values(self, evse_id: int, meter_value: Any, **_: Any) -> Any:
        if connector := self._connector(evse_id):
            connector.note_reading(self._reading(meter_value))
        return call_result.MeterValues()

    @on("TransactionEvent")
    async def on_transaction_event(
        self, event_type: str, timestamp: str, transaction_info: dict[str, Any], **event: Any
    ) -> Any:
        """Only a transaction's first event needs to name its EVSE."""
        transaction_id, evse = transaction_info["transaction_id"], event.get("evse")
        known = self._running(transaction_id)
        if event_type == "Ended":
            self._end(transaction_id)
        elif connector := known or self._named_or_only(evse):
            if event_type == "Started" and not known:  # its id may be one that was used before
                connector.start(transaction_id, timestamp, None)
            self._update(connector, transaction_info, timestamp, event.get("meter_value"))
        await self._site.transactions.save()
        status = "Invalid" if evse and evse["id"] not in self._connectors else "Accepted"
        return call_result.TransactionEvent(
            id_token_info={"status": status} if "id_token" in event else None
        )

    def _named_or_only(self, evse: dict[str, Any] | None) -> Connector | None:
        return self._connector(evse["id"] if evse else int(len(self._connectors) == 1))

    def _update(
        self, connector: Connector, info: dict[str, Any], stamp: str, meter_values: Any
    ) -> None:
        if connector.adopt(info["transaction_id"], stamp):
            if state := info.get("charging_state"):
                connector.is_suspended = state != "Charging"
            connector.note_reading(self._reading(meter_values))

    @on("NotifyEVChargingNeeds")
    async def on_needs(self, evse_id: int, charging_needs: dict[str, Any], **_: Any) -> Any:
        if connector := self._connector(evse_id):
            connector.note_needs(self._needs(charging_needs))
            await self._site.transactions.save()
        return call_result.NotifyEVChargingNeeds("Accepted" if connector else "Rejected")

    def _needs(self, told: dict[str, Any]) -> Needs:
        ac, dc = (told.get(f"{kind}_charging_parameters", {}) for kind in ("ac", "dc"))
        energy_wh = (ac or dc).get("energy_amount")
        if energy_wh is None and {"ev_energy_capacity", "state_of_charge"} <= dc.keys():
            energy_wh = dc["ev_energy_capacity"] * (1 - dc["state_of_charge"] / 100)
        max_kw = (
            dc.get("ev_max_power", 0) / 1000 or ac.get("ev_max_current", 0) * self._point.kw_per_a
        )
        departure_s = parse_time_s(told.get("departure_time"))
        return Needs(
            None if energy_wh is None else energy_wh / 1000,
            departure_s if departure_s and 0 < departure_s - time.time() < LONGEST_STAY_S else None,
            max_kw if max_kw > 0 else None,
        )

    async def _configure(self, setting: str, value: str) -> bool:
        data = _variable("SampledDataCtrlr", VARIABLES[setting]) | {"attribute_value": value}
        (result,) = (await self._ask(call.SetVariables([data]))).set_variable_result
        return result["attribute_status"] in ("Accepted", "RebootRequired")

    async def allowed_units(self) -> str:
        answer = await self._ask(call.GetVariables([_variable("SmartChargingCtrlr", "RateUnit")]))
        return "".join(result.get("attribute_value", "") for result in answer.get_variable_result)

    async def set_profile(
        self, connector: int, profile_id: int, profile: dict[str, Any], transaction_id: str | None
    ) -> str:
        schedules = [profile["charging_schedule"] | {"id": profile_id}]
        own = {"id": profile_id, "transaction_id": transaction_id, "charging_schedule": schedules}
        return str((await self._ask(call.SetChargingProfile(connector, profile | own))).status)

    async def clear_profile(self, profile_id: int) -> None:
        await self._ask(call.ClearChargingProfile(charging_profile_id=profile_id))

    async def ask_for_reading(self, connector: int) -> None:
        await self._ask(call.TriggerMessage("MeterValues", {"id": connector}))
