"""The points of SunSpec's information models that railwatt uses, and their encoding."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

MARKER = (0x5375, 0x6E53)  # "SunS"
BASES = (40000, 0, 50000)
END_ID = 0xFFFF
UNIMPLEMENTED = {"h": -0x8000, "H": 0xFFFF, "i": -0x80000000, "I": 0xFFFFFFFF}


class Point(NamedTuple):
    """`offset` counts from the model's id, and `kind` is a format of `struct`."""

    offset: int
    kind: str = "H"
    scaled_by: str | None = None

    @property
    def size(self) -> int:
        return struct.calcsize(f">{self.kind}") // 2


def _power(offset: int, scale_offset: int) -> dict[str, Point]:
    return {"W": Point(offset, "h", "W_SF"), "W_SF": Point(scale_offset, "h")}


MODELS: dict[int, dict[str, Point]] = {
    **{model: _power(14, 15) for model in (101, 102, 103)},
    **{model: {"W": Point(22, "f")} for model in (111, 112, 113)},
    **{model: _power(18, 22) for model in (201, 202, 203, 204)},
    **{model: {"W": Point(28, "f")} for model in (211, 212, 213, 214)},
    123: {
        "WMaxLimPct": Point(5, "H", "WMaxLimPct_SF"),
        "WMaxLimPct_RvrtTms": Point(7),
        "WMaxLim_Ena": Point(9),
        "WMaxLimPct_SF": Point(23, "h"),
    },
    701: _power(10, 116),
    702: {"WMax": Point(26, "H", "W_SF"), "W_SF": Point(45, "h")},
    704: {
        "WMaxLimPctEna": Point(14),
        "WMaxLimPct": Point(15, "H", "WMaxLimPct_SF"),
        "WMaxLimPctRvrt": Point(16, "H", "WMaxLimPct_SF"),
        "WMaxLimPctEnaRvrt": Point(17),
        "WMaxLimPctRvrtTms": Point(18, "I"),
        "WMaxLimPctRvrtRem": Point(20, "I"),
        "WSetEna": Point(22),
        "WSetMod": Point(23),
        "WSet": Point(24, "i", "WSet_SF"),
        "WSetRvrt": Point(26, "i", "WSet_SF"),
        "WSetEnaRvrt": Point(30),
        "WSetRvrtTms": Point(31, "I"),
        "WSetRvrtRem": Point(33, "I"),
        "WMaxLimPct_SF": Point(54, "h"),
        "WSet_SF": Point(55, "h"),
    },
    713: {"SoC": Point(4, "H", "Pct_SF"), "Pct_SF": Point(8, "h")},
    802: {"SoC": Point(11, "H", "SoC_SF"), "SoC_SF": Point(56, "h"), **_power(47, 63)},
}
INVERTERS = (701, 103, 102, 101, 113, 112, 111)
METERS = (203, 204, 202, 201, 213, 214, 212, 211)


def decode(point: Point, registers: Sequence[int]) -> float | None:
    """The raw number, from a model's registers; None if the device does not implement it."""
    words = registers[point.offset : point.offset + point.size]
    if len(words) < point.size:
        return None
    (raw,) = struct.unpack(f">{point.kind}", struct.pack(f">{point.size}H", *words))
    return raw if math.isfinite(raw) and raw != UNIMPLEMENTED.get(point.kind) else None


def encode(point: Point, raw: float) -> list[int]:
    """Raises struct.error for a number that does not fit."""
    return list(struct.unpack(f">{point.size}H", struct.pack(f">{point.kind}", raw)))


class Block(NamedTuple):
    """A model as it was read, with the scale factors of that moment."""

    model: int
    registers: Sequence[int]

    def raw(self, name: str) -> float | None:
        return decode(MODELS[self.model][name], self.registers)

    def scale(self, name: str) -> float | None:
        scaled_by = MODELS[self.model][name].scaled_by
        power = self.raw(scaled_by) if scaled_by else 0
        return 10.0**power if power is not None and abs(power) <= 10 else None

    def value(self, name: str) -> float | None:
        raw, scale = self.raw(name), self.scale(name)
        return None if raw is None or scale is None else raw * scale

    def raw_for(self, name: str, value: float) -> int | None:
        """Rounded towards zero, so that no limit is exceeded by rounding."""
        scale = self.scale(name)
        return None if scale is None else math.trunc(round(value / scale, 6))
