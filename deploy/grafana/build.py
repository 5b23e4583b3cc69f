"""Writes the dashboards in the folder beside this file: `python deploy/grafana/build.py`."""

import json
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import dashboard, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models.common import DataSourceRef, LineInterpolation
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    FieldColor,
    FieldColorModeId,
    VariableRefresh,
)

SOURCE = DataSourceRef("influxdb", "railwatt")
CHOSEN = """"station" = '$station' AND "run" = '$run' AND $timeFilter"""


class Built:
    """The SDK wants builders, and has none for InfluxDB queries."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def build(self) -> Any:
        return self.value


def query(select: str, source: str, alias: str, group: str = "", form: str = "time_series") -> dict:
    text = f'SELECT {select} FROM "{source}" WHERE {CHOSEN}' + (
        f" GROUP BY {group}" if group else ""
    )
    return {"rawQuery": True, "query": text, "alias": alias, "resultFormat": form}


def line(field: str, alias: str, source: str = "station", function: str = "mean") -> dict:
    return query(f'{function}("{field}")', source, alias, "time($__interval) fill(none)")


def by_charger(field: str) -> dict:
    group = 'time($__interval), "charger" fill(null)'
    return query(f'mean("{field}")', "charger", "$tag_charger", group)


def by_window(field: str, alias: str, source: str = "station") -> dict:
    return query(f'mean("{field}")', source, alias, "time(15m) fill(none)")


def gained(field: str) -> dict:
    return query(f'last("{field}") - first("{field}")', "cost", field)


def latest(field: str, source: str = "station") -> dict:
    return query(f'last("{field}")', source, field)


def panel(builder: Any, title: str, unit: str, span: int, height: int, queries: tuple) -> Any:
    builder.title(title).unit(unit).span(span).height(height).datasource(SOURCE)
    for name, target in zip("ABCDEFGH", queries, strict=False):
        builder.with_target(Built(UnknownDataquery({"refId": name} | target)))
    return builder


def chart(title: str, unit: str, *queries: dict, span: int = 12) -> Any:
    steps = timeseries.Panel().line_interpolation(LineInterpolation.STEP_AFTER).interval("1m")
    return panel(steps, title, unit, span, 8, queries)


def number(title: str, unit: str, target: dict) -> Any:
    plain = stat.Panel().color_scheme(Built(FieldColor(FieldColorModeId.FIXED, "text")))
    return panel(plain, title, unit, 6, 4, (target,))


def listing(title: str, target: dict) -> Any:
    return panel(table.Panel(), title, "none", 24, 8, (target,))


def overview() -> list:
    return [
        number("Saved against no control", "none", gained("saved")),
        number("Energy cost", "none", gained("energy_cost")),
        number("Billed peak so far", "kwatt", latest("peak_kw")),
        number("Battery charge", "percentunit", latest("battery_soc")),
        chart(
            "Power flows",
            "kwatt",
            line("train_kw", "Trains"),
            line("grid_kw", "Grid"),
            line("pv_kw", "PV"),
            line("battery_kw", "Battery"),
            line("regen_stored_kw", "Braking stored"),
            line("ev_kw", "Chargers"),
            span=24,
        ),
        chart(
            "Battery",
            "kwatth",
            line("battery_kwh", "Stored"),
            by_window("battery_kwh", "Planned", "plan"),
        ),
        chart(
            "Price per MWh",
            "none",
            line("price_per_mwh", "Market"),
            by_window("buy_per_mwh", "Buying, as planned with", "forecast"),
        ),
        chart(
            "Grid: plan against actual",
            "kwatt",
            by_window("grid_kw", "Actual"),
            by_window("grid_kw", "Planned", "plan"),
        ),
        chart(
            "The demand window against the peak so far",
            "kwatt",
            line("window_kw", "Window so far", function="last"),
            line("window_cap_kw", "Held to", function="last"),
            line("peak_kw", "Peak so far", function="last"),
        ),
        chart(
            "Trains against their forecast",
            "kwatt",
            by_window("train_kw", "Actual"),
            by_window("load_kw", "Forecast load", "forecast"),
        ),
        chart("Saved since the start", "none", line("saved", "Saved", "cost", "last")),
    ]


def charging() -> list:
    fields = ("power_kw", "delivered_kwh", "owed_kwh", "energy_kwh", "out_of_reach_kwh")
    lasts = ", ".join(f'last("{field}") AS "{field}"' for field in fields)
    return [
        number("Plugged in", "none", latest("vehicles")),
        number("Charging now", "kwatt", latest("ev_kw")),
        number("Today's charger peak", "kwatt", latest("charger_peak_kw")),
        number("Behind promises", "kwatth", latest("behind_kwh")),
        chart(
            "All chargers",
            "kwatt",
            line("ev_kw", "Drawn"),
            line("chargers_limit_kw", "Allowed"),
            line("charger_peak_kw", "Today's peak", function="last"),
        ),
        chart("Power by charger", "kwatt", by_charger("power_kw")),
        chart("Delivered by charger", "kwatth", by_charger("delivered_kwh")),
        chart("Behind its promise, by charger", "kwatth", by_charger("behind_kwh")),
        listing("Each charger's last vehicle", query(lasts, "charger", "", '"charger"', "table")),
    ]


def health() -> list:
    faults = query('"reasons"', "health", "", form="table")
    faults["query"] += ' AND "mode" > 0 ORDER BY time DESC LIMIT 200'
    return [
        number("Mode (0 normal, 1 degraded, 2 offline)", "none", latest("mode", "health")),
        number("Messages refused since the start", "none", latest("rejected", "health")),
        number("Points waiting", "none", latest("outbox_points", "health")),
        number("Points lost", "none", latest("dropped_points", "health")),
        chart(
            "Mode",
            "none",
            line("mode", "Mode", "health", "max"),
            line("plans_failed", "Plans failed", "health", "sum"),
        ),
        chart("Time to plan", "ms", line("plan_ms", "Longest", "health", "max")),
        chart(
            "Battery: told against done",
            "kwatt",
            line("battery_setpoint_kw", "Told"),
            line("battery_kw", "Done"),
        ),
        chart(
            "Above the limits",
            "kwatt",
            line("import_excess_kw", "Import", function="max"),
            line("load_excess_kw", "Load", function="max"),
        ),
        listing("What was wrong", faults),
    ]


def selector(tag: str, where: str = "") -> Any:
    values = f'SHOW TAG VALUES FROM "station" WITH KEY = "{tag}"{where}'
    variable = dashboard.QueryVariable(tag).label(tag.title()).datasource(SOURCE)
    return variable.query(values).refresh(VariableRefresh.ON_DASHBOARD_LOAD)


def dashboards() -> dict[str, str]:
    """JSON by file name."""
    files = {}
    for name, title, panels, until in (
        ("overview", "Station overview", overview(), "now+6h"),
        ("charging", "Charging", charging(), "now"),
        ("health", "Controller health", health(), "now"),
    ):
        board = dashboard.Dashboard(title).uid(f"railwatt-{name}").tags(["railwatt"])
        board.time("now-18h", until).refresh("30s").tooltip(DashboardCursorSync.CROSSHAIR)
        board.with_variable(selector("station"))
        board.with_variable(selector("run", """ WHERE "station" = '$station'"""))
        for panel_id, each in enumerate(panels, 1):
            board.with_panel(each.id(panel_id))
        files[f"{name}.json"] = (
            json.dumps(board.build(), cls=JSONEncoder, indent=1, sort_keys=True) + "\n"
        )
    return files


if __name__ == "__main__":
    for file_name, text in dashboards().items():
        (Path(__file__).parent / "dashboards" / file_name).write_text(text)
