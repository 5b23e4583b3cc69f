"""OCPP 1.6J. Every driver's tag is accepted: railwatt bills nobody."""

import time
from typing import Any

from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result

from adapters.bridges.ocpp.dialect import Dialect
from adapters.bridges.ocpp.profiles import iso
from adapters.bridges.ocpp.transactions import LONGEST_WAIT_S

ACCEPTED = {"status": "Accepted"}
KEYS = {"interval": "MeterValueSampleInterval", "measurands": "MeterValuesSampledData"}
LEARNING_S = 0.2
UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"


class Ocpp16(Dialect, ChargePoint):
    @on("BootNotification")
    def on_boot(self, **_: Any) -> Any:
        return call_result.BootNotification(**self._boot_answer())

    @after("BootNotification")
    def after_boot(self, **_: Any) -> None:
        self.booted.set()

    @on("Heartbeat")
    def on_heartbeat(self) -> Any:
        return call_result.Heartbeat(iso(time.time()))

    @on("Authorize")
    def on_authorize(self, **_: Any) -> Any:
        return call_result.Authorize(ACCEPTED)

    @on("DataTransfer")
    def on_data_transfer(self, **_: Any) -> Any:
        return call_result.DataTransfer("UnknownVendorId")

    @on("StatusNotification")
    async def on_status(self, connector_id: int, status: str, **_: Any) -> Any:
        if connector := self._connector(connector_id):
            connector.is_suspended = status.startswith("Suspended")
            if status in ("Available", "Finishing"):  # also where the stop itself was missed
                connector.stop()
                await self._site.transactions.save()
        return call_result.StatusNotification()

    @on("StartTransaction")
    async def on_start(self, connector_id: int, meter_start: int, timestamp: str, **_: Any) -> Any:
        if (connector := self._connector(connector_id)) is None:  # nothing would limit it
            return call_result.StartTransaction(0, {"status": "Invalid"})
        if not (connector.transaction and connector.transaction.stamp == timestamp):
            connector.start(str(self._site.transactions.new_id()), timestamp, meter_start / 1000)
        assert connector.transaction
        transaction_id = int(connector.transaction.id)
        # The charger rejects a profile for an id that it learns only from this answer.
        connector.profiles_from_s = time.monotonic() + LONGEST_WAIT_S + LEARNING_S
        await self._site.transactions.save()
        connector.profiles_from_s = time.monotonic() + LEARNING_S
        return call_result.StartTransaction(transaction_id, ACCEPTED)

    @on("MeterValues")
    async def on_meter_values(
        self, connector_id: int, meter_value: Any, transaction_id: int | None = None
    ) -> Any:
        connector = self._connector(connector_id)
        is_named = (transaction_id or 0) > 0  # before it has an id, a charger may send 0 or -1
        if connector and (not is_named or connector.adopt(str(transaction_id))):
            connector.note_reading(self._reading(meter_value))
            await self._site.transactions.save()
        return call_result.MeterValues()

    @on("StopTransaction")
    async def on_stop(self, transaction_id: int, **_: Any) -> Any:
        self._end(str(transaction_id))
        await self._site.transactions.save()
        return call_result.StopTransaction()

    async def _configure(self, setting: str, value: str) -> bool:
        answer = await self._ask(call.ChangeConfiguration(KEYS[setting], value))
        return answer.status in ("Accepted", "RebootRequired")

    async def allowed_units(self) -> str:
        answer = await self._ask(call.GetConfiguration([UNIT_KEY]))
        keys = answer.configuration_key or ()
        return "".join(key.get("value", "") for key in keys if key["key"] == UNIT_KEY)

    async def set_profile(
        self, connector: int, profile_id: int, profile: dict[str, Any], transaction_id: str | None
    ) -> str:
        ids = {
            "charging_profile_id": profile_id,
            "transaction_id": transaction_id and int(transaction_id),
        }
        return str((await self._ask(call.SetChargingProfile(connector, profile | ids))).status)

    async def clear_profile(self, profile_id: int) -> None:
        await self._ask(call.ClearChargingProfile(id=profile_id))

    async def ask_for_reading(self, connector: int) -> None:
        await self._ask(call.TriggerMessage("MeterValues", connector))
