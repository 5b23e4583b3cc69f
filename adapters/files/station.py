"""Reading a station file."""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError, create_model
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from adapters.files.text import read_text
from adapters.tables.numbers import AmbiguousNumberError, parse_numbers
from config import InputError, Station
from config.section import ID_RULE

ENV_PREFIX = "RAILWATT_"
LOCAL_NUMBER = re.compile(
    r"(?m)^([ \t]*\w+[ \t]*=[ \t]*)(-?\d[\d.]*[,'\u2019][\d.,'\u2019]*\d)(?=[ \t]*(#|$))"
)
PATH_KEYS = {
    "service": ("state_dir",),
    "prices": ("file",),
    "influx": ("token_file", "ca_file"),
    "mqtt": ("password_file", "ca_file", "cert_file", "key_file"),
}


def read_station(path: Path | str) -> Station:
    """`RAILWATT_TABLE__KEY` in the environment overrides `key` in `[table]`.

    Relative paths start at the file's folder.
    """
    path = Path(path)
    station = parse_station(read_text(path), str(path), _environment())
    anchored = {}
    for name, keys in PATH_KEYS.items():
        table = getattr(station, name)
        paths = {key: value for key in keys if (value := getattr(table, key)) is not None}
        moved = {key: path.parent / value.expanduser() for key, value in paths.items()}
        anchored[name] = table.model_copy(update=moved)
    return station.model_copy(update=anchored)


def parse_station(text: str, name: str, overrides: dict[str, Any] | None = None) -> Station:
    try:
        return Station.model_validate(
            _merged(tomllib.loads(_with_plain_numbers(text, name)), overrides or {})
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{name}: nested too deeply") from None
    except ValidationError as error:
        first = error.errors()[0]
        table, key = (*first["loc"], "", "")[:2]
        overridden = key in (overrides or {}).get(str(table), {})
        origin = f" (from {ENV_PREFIX}{table}__{key})".upper().replace("FROM", "from")
        raise InputError(f"{name}: {describe(first)}{origin if overridden else ''}") from None


def _with_plain_numbers(text: str, name: str) -> str:
    """A key's number may be written as in a table: 0,95 or 12'000."""

    def plain(found: re.Match[str]) -> str:
        try:
            value = float(parse_numbers([found[2]], None, None)[0])
        except AmbiguousNumberError:
            line = text.count("\n", 0, found.start(2)) + 1
            cause = f"{found[2]} may have decimals or thousands; write it without a comma"
            raise InputError(f"{name}, line {line}: {cause}") from None
        return found[0] if math.isnan(value) else f"{found[1]}{value!r}"

    return LOCAL_NUMBER.sub(plain, text)


def describe(error: ErrorDetails) -> str:
    """One of pydantic's errors as `place: cause`."""
    place = ".".join(f"#{part + 1}" if isinstance(part, int) else part for part in error["loc"])
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "missing":
        cause = "is required"
    elif place == "influx.url":
        cause = "should be like http://127.0.0.1:8086, without a user or password"
    elif error["type"] == "string_pattern_mismatch":
        cause = f"should be {ID_RULE}"
    elif error["type"] == "model_type":
        cause = "should be a table"
    elif error["type"] in ("float_parsing", "int_parsing"):
        cause = f"should be a number without a unit, not {error['input']!r:.40}"
    elif error["type"] != "value_error" and not place.endswith(("password", "token")):
        cause += f", not {error['input']!r:.40}"
    return f"{place}: {cause}" if place else cause


def _environment() -> dict[str, Any]:
    tables: dict[str, Any] = dict.fromkeys(Station.model_fields, (dict[str, str], {}))
    tables["signals"] = (dict[str, Any], {})
    settings = create_model("Overrides", __base__=BaseSettings, **tables)
    try:
        return EnvSettingsSource(settings, env_prefix=ENV_PREFIX, env_nested_delimiter="__")()
    except SettingsError:
        raise InputError(f"name overrides {ENV_PREFIX}TABLE__KEY, with two underscores") from None


def _merged(base: Any, overrides: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(overrides, dict)):
        return overrides
    spelt = {key.lower(): key for key in base}
    keys = {spelt.get(key, key): value for key, value in overrides.items()}
    return base | {key: _merged(base.get(key), value) for key, value in keys.items()}
