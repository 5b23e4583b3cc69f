"""A SunSpec device: finding its models, and reading and writing their points."""

import logging
import struct
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, suppress

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from adapters.bridges.sunspec.models import BASES, END_ID, MARKER, MODELS, Block, encode
from config.bridges import ModbusDevice

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # its failures all arrive as exceptions
MOST_MODELS = 200


class DeviceError(Exception):
    """The device answers, but not as is needed."""


class UnreachableError(Exception):
    """It does not answer."""


class Device:
    def __init__(self, client: AsyncModbusTcpClient, unit_id: int) -> None:
        self._client, self._unit_id = client, unit_id
        self.models: dict[int, tuple[int, int]] = {}  # by id: its address, and its whole length

    async def scan(self) -> None:
        """Models may lie anywhere in the chain. Of two alike, the first is taken."""
        address = await self._find_base() + len(MARKER)
        for _ in range(MOST_MODELS):
            try:
                model, length = await self._read(address, 2)
            except DeviceError:  # some end the chain without its end model
                return
            if model in (END_ID, 0):
                return
            self.models.setdefault(model, (address, length + 2))
            address += length + 2

    async def read(self, model: int) -> Block:
        """In one request, so that values and scale factors belong together."""
        address, length = self.models[model]
        needed = max(point.offset + point.size for point in MODELS[model].values())
        block = Block(model, await self._read(address, min(needed, length)))
        if block.registers[0] != model:
            raise UnreachableError("its models have moved")
        return block

    async def first_value(self, name: str, models: Iterable[int]) -> float:
        """From the first of those models that has the point."""
        for model in (models := list(models)):
            if model in self.models and (value := (await self.read(model)).value(name)) is not None:
                return value
        raise DeviceError(f"has no {name} in the models {', '.join(map(str, models))}")

    async def write(self, block: Block, values: Mapping[str, float]) -> Block:
        """One point after the other, in that order, and then reads them back."""
        raws = {name: block.raw_for(name, value) for name, value in values.items()}
        for name, raw in raws.items():
            if raw is None:
                raise DeviceError(f"has no scale factor for {name}")
            await self._write(block.model, name, raw)
        after = await self.read(block.model)
        for name, raw in raws.items():
            if after.raw(name) != raw:
                raise DeviceError(
                    f"reads back {after.value(name)} for {name}, not {values[name]:g}"
                )
        return after

    async def _find_base(self) -> int:
        for base in BASES:
            with suppress(DeviceError):
                if tuple(await self._read(base, len(MARKER))) == MARKER:
                    return base
        raise DeviceError(f"shows no SunSpec marker under the unit id {self._unit_id}")

    async def _read(self, address: int, count: int) -> list[int]:
        if address + count > END_ID:
            raise DeviceError("has a model that ends beyond the last register")
        answer = await self._client.read_holding_registers(
            address, count=count, device_id=self._unit_id
        )
        if answer.isError() or len(answer.registers) != count:
            raise DeviceError(f"refuses to read the register {address}")
        return list(answer.registers)

    async def _write(self, model: int, name: str, raw: int) -> None:
        point = MODELS[model][name]
        try:
            words = encode(point, raw)
        except struct.error:
            raise DeviceError(f"cannot hold {raw} in {name}") from None
        address = self.models[model][0] + point.offset
        if (await self._client.write_registers(address, words, device_id=self._unit_id)).isError():
            raise DeviceError(f"refuses a write to {name}")


@asynccontextmanager
async def connected(settings: ModbusDevice, timeout_s: float) -> AsyncIterator[Device]:
    """Nothing is retried below, since a late write would carry an old setpoint."""
    client = AsyncModbusTcpClient(
        settings.host, port=settings.port, timeout=timeout_s, retries=0, reconnect_delay=0
    )
    try:
        if not await client.connect():
            raise UnreachableError(f"no connection to {settings.host}:{settings.port}")
        device = Device(client, settings.unit_id)
        await device.scan()
        yield device
    except (ModbusException, OSError):
        raise UnreachableError(f"no answer from {settings.host}:{settings.port}") from None
    finally:
        client.close()
