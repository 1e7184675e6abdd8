"""The data frames in R's .rda and .rds files. Nothing else in a workspace is converted."""

from __future__ import annotations

import datetime
import zoneinfo
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.parser import RObjectType

from jointlife.data.formats.raw import RawTable
from jointlife.data.formats.sizes import Size
from jointlife.errors import InputError

_HOUR, _DAY = 3600, 86_400  # seconds
_IN_A_DAY = {"secs": _DAY, "mins": 1440, "hours": 24, "days": 1}
_FURTHEST_EAST = 13 * _HOUR  # New Zealand in summer
_SUMMER_TIME = 2 * _HOUR  # the most that one zone's clocks have moved
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_NOT_CELLS = "=nested R value"  # text that no reader accepts


class RFile:
    """A parsed file. `frames` has its data frames, tibbles and data.tables by name."""

    def __init__(self, content: bytes, name: str, workspace: bool) -> None:
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
        self._name, self._encoding = name, parsed.extra.encoding
        top = parsed.object
        if workspace:
            objects = dict(self._pairs(top))
        elif top.info.type is RObjectType.VEC and not self._is_frame(top):
            objects = dict(zip(self.names(top), top.value))
        else:
            objects = {"data": top}
        self.frames = {title: r_object for title, r_object in objects.items() if self._is_frame(r_object)}

    def names(self, r_object: Any) -> list[str]:
        """The names of a frame's columns, or of a list's items."""
        return [str(name) for name in self._attribute(r_object, "names")]

    def table(self, title: str, size: Size) -> RawTable:
        """One frame's cells, with the units of its spans of time."""
        frame = self.frames[title]
        row_names = self._attribute(frame, "row.names")
        # R stores the usual row names as NA and the number of rows.
        length = abs(int(row_names[1])) if np.ma.is_masked(row_names) else len(row_names)
        raw = RawTable(self.names(frame), [], np.arange(1, length + 1), name=self._name)
        size.check(self._name, length, len(raw.header))
        for position, column in enumerate(frame.value):
            with np.errstate(all="ignore"):  # R's NA and Inf become empty cells
                cells = self._cells(column, raw, position)
            fits = np.ndim(cells) == 1 and len(cells) == length
            raw.columns.append(pd.Series(cells if fits else [_NOT_CELLS] * length))
        return raw

    def _cells(self, column: Any, raw: RawTable, position: int) -> Any:
        classes = set(self._attribute(column, "class"))
        if "POSIXlt" in classes:
            return _calendar_dates(dict(zip(self.names(column), map(self._plain, column.value))))
        if column.info.type is RObjectType.VEC:
            return None
        values = self._plain(column)
        if np.ndim(values) != 1:
            return None
        if "integer64" in classes:  # the bits of each double are an integer's, and the lowest is NA
            whole = np.asarray(values, np.float64).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if "factor" in classes:
            levels = np.array([None, *self._attribute(column, "levels")], object)
            return pd.array(levels[np.ma.filled(values, 0)], "string")
        if "Date" in classes:
            return _dates(_floats(values))
        if "POSIXct" in classes:
            zone = next(iter(self._attribute(column, "tzone")), "")
            return _local_dates(_floats(values), str(zone or ""), raw, raw.header[position])
        if "difftime" in classes:
            unit = str(self._attribute(column, "units")[0])
            raw.units[position] = "days" if unit in _IN_A_DAY else unit
            return _floats(values) / _IN_A_DAY.get(unit, 1)
        if values.dtype.kind in "ib":
            masked = pd.arrays.IntegerArray if values.dtype.kind == "i" else pd.arrays.BooleanArray
            return masked(np.asarray(values), np.ma.getmaskarray(values))
        return np.asarray(values)

    def _is_frame(self, r_object: Any) -> bool:
        return r_object.info.type is RObjectType.VEC and "data.frame" in list(self._attribute(r_object, "class"))

    def _pairs(self, pairs: Any) -> Iterator[tuple[str, Any]]:
        """The items of a pairlist, which is how R stores both workspaces and attributes."""
        while pairs is not None and pairs.info.type is RObjectType.LIST:
            symbol = pairs.tag.referenced_object or pairs.tag
            yield str(self._text(symbol.value)), pairs.value[0]
            pairs = pairs.value[1]

    def _attribute(self, r_object: Any, name: str) -> Any:
        value = dict(self._pairs(r_object.attributes)).get(name)
        return () if value is None else self._plain(value)

    def _plain(self, vector: Any) -> Any:
        """A vector's values, whatever its class and attributes."""
        if vector.info.type is RObjectType.STR:
            return np.array([self._text(text) for text in vector.value], object)
        return vector.value

    def _text(self, text: Any) -> Any:
        return rdata.conversion.convert_char(text, default_encoding=self._encoding or "utf-8")


def _floats(values: Any) -> np.ndarray:
    return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))


def _dates(days: np.ndarray) -> np.ndarray:
    """From days since 1970."""
    return np.floor(np.where(np.isfinite(days), days, np.nan)).astype("datetime64[D]").astype("datetime64[s]")


def _calendar_dates(parts: Mapping[str, Any]) -> list[str | None]:
    """POSIXlt counts years from 1900 and months from 0."""
    years, months, days = np.broadcast_arrays(*(_floats(parts[part]) for part in ("year", "mon", "mday")))
    return [
        None if np.isnan(year + month + day) else f"{year + 1900:04.0f}-{month + 1:02.0f}-{day:02.0f}"
        for year, month, day in zip(years, months, days)
    ]


def _local_dates(seconds: np.ndarray, zone: str, raw: RawTable, column: str) -> np.ndarray:
    """The date of each instant on the clocks of its time zone."""
    known = np.isfinite(seconds)
    if zone in ("UTC", "GMT") or not known.any():
        return _dates(seconds / _DAY)
    if not zone:
        # R used the zone of the machine, which the file does not name. Plain dates were midnights there.
        time_of_day = (seconds[known] + _FURTHEST_EAST) % _DAY
        midnights = np.ptp(time_of_day) <= _SUMMER_TIME
        if np.any(seconds[known] % _DAY):
            taken = "as local midnights" if midnights else "in UTC, so a date may be a day out"
            raw.notes.append(f"The times in {column} name no time zone, and were read {taken}. as.Date() settles it.")
        return _dates((seconds + (_FURTHEST_EAST if midnights else 0)) / _DAY)
    try:
        clocks = zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        raise InputError(
            f"{raw.name}, column {column}: the time zone {zone!r} is unknown. Save the column as dates, with as.Date()."
        ) from None
    instants, codes = np.unique(seconds[known], return_inverse=True)
    local = [(_EPOCH + datetime.timedelta(seconds=instant)).astimezone(clocks) for instant in instants]
    days = np.full(len(seconds), np.nan)
    days[known] = np.array([time.toordinal() - _EPOCH.toordinal() for time in local])[codes]
    return _dates(days)
