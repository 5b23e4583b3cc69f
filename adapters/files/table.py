"""A CSV file as columns of text, with messages that name the line."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from adapters.files.text import read_text
from config import InputError
from controller.units import Bools, Floats

HAS_OFFSET = r"\d:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:Z|[+-]\d\d(?::?\d\d)?)$"


class Table:
    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path = path
        self._cells = _read_cells(path)
        names = [str(name).lower() for name in self._cells.iloc[0]]
        for column in columns:
            if names.count(column) != 1:
                problem = "more than one column" if column in names else "no column"
                raise InputError(
                    f"{path}, line {self._line(0)}: {problem} '{column}'; the header has "
                    f"{', '.join(names)[:200]} and needs {', '.join(columns)}"
                )
        self._cells = self._cells.iloc[1:].set_axis(names, axis=1)

    def __len__(self) -> int:
        return len(self._cells)

    def text(self, column: str) -> list[str]:
        return self._cells[column].tolist()

    def numbers(self, column: str, low: float, high: float) -> Floats:
        values = pd.to_numeric(self._cells[column], errors="coerce").to_numpy(np.float64)
        self.refuse(np.isnan(values), column, "is not a number")
        outside = (values < low) | (values > high)
        self.refuse(outside, column, f"is outside {low:g} to {high:g}; is the unit right?")
        return values

    def times_s(
        self, column: str, zone: ZoneInfo, *, optional: bool = False, in_order: bool = False
    ) -> Floats:
        """ISO 8601; local without an offset. Rows `in_order` settle the autumn's repeated hour."""
        cells = self._cells[column]
        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        unread = stamps.isna() | ~cells.str.match(r"\d{4}-?\d\d-?\d\d")
        unread &= (cells != "") | (not optional)
        self.refuse(unread.to_numpy(), column, "is not a time such as 2021-09-13T06:00:00+02:00")
        times_s = _seconds(stamps)
        is_local = (~cells.str.contains(HAS_OFFSET) & (cells != "")).to_numpy()
        if is_local.any():
            local_s = _localised_s(stamps.dt.tz_localize(None), zone, in_order)
            unclear = "falls in a clock change, so it needs an offset such as +02:00"
            self.refuse(is_local & np.isnan(local_s), column, unclear)
            times_s = np.where(is_local, local_s, times_s)
        self.refuse((times_s < 0) | (times_s > 7e9), column, "is not between 1970 and 2190")
        return times_s

    def refuse(self, wrong: Bools, column: str, cause: str) -> None:
        """Stop at the first wrong row, if there is one."""
        if wrong.any():
            self.fail(int(wrong.argmax()), column, cause)

    def fail(self, row: int, column: str, cause: str) -> NoReturn:
        cell = self._cells[column].iloc[row]
        raise InputError(f"{self.path}, line {self._line(row)}: {column} {cell!r:.80} {cause}")

    def _line(self, row: int) -> int:
        return int(self._cells.index[row]) + 1


def _read_cells(path: Path) -> pd.DataFrame:
    """Trimmed text, indexed by line, without the empty rows."""
    text = read_text(path)
    body = text.lstrip()
    if not body:
        raise InputError(f"{path}: the file is empty")
    skipped = text.count("\n", 0, len(text) - len(body))
    separator = max(",;\t", key=body.partition("\n")[0].count)
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            skiprows=skipped,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        found = re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error))
        if found is None:
            raise InputError(f"{path}: not a CSV table: {error}") from None
        expected, line, saw = found.groups()
        raise InputError(f"{path}, line {line}: {saw} cells under a header of {expected}") from None
    cells = cells.apply(lambda column: column.str.strip()).set_axis(cells.index + skipped)
    filled: pd.DataFrame = cells[(cells != "").any(axis=1)]
    if filled.empty:
        raise InputError(f"{path}: the file is empty")
    return filled


def _seconds(stamps: "pd.Series[pd.Timestamp]") -> Floats:
    seconds: Floats = (stamps - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy()
    return seconds


def _localised_s(wall: "pd.Series[pd.Timestamp]", zone: ZoneInfo, in_order: bool) -> Floats:
    """NaN where the wall clock skips a time, or shows it twice and nothing tells which."""
    summer_s, winter_s = (
        _seconds(wall.dt.tz_localize(zone, ambiguous=np.full(len(wall), dst), nonexistent="NaT"))
        for dst in (True, False)
    )
    times_s = np.where(summer_s == winter_s, summer_s, np.nan)
    twice = np.flatnonzero(abs(summer_s - winter_s) > 0)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if in_order else ():
        steps_back = np.flatnonzero(np.diff(summer_s[rows]) <= 0)
        if steps_back.size == 1:
            first_s, second_s = np.sort([summer_s[rows], winter_s[rows]], axis=0)
            times_s[rows] = np.where(np.arange(rows.size) <= steps_back[0], first_s, second_s)
    return times_s
