"""The files that pages are made of. Nothing is ever fetched from elsewhere."""

import json
import math
from functools import cache
from importlib import resources

from controller.local_time import LocalTime
from controller.units import Floats


@cache
def asset(name: str, package: str = "adapters.reports") -> str:
    if name == "plotly.js":
        return (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return (resources.files(package) / "static" / name).read_text("utf-8")


def script_json(data: object) -> str:
    """JSON that cannot end the script element it stands in."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def wall_clock(local: LocalTime, times_s: Floats) -> list[str]:
    """Charts show the station's time, wherever the browser is."""
    clocks: list[str] = local.wall_s(times_s).astype("datetime64[s]").astype(str).tolist()
    return clocks


def rounded(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(1).tolist()]
