"""Cells before any is parsed: a file's rows, and a header with the columns under it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jointlife.data.formats.sizes import Size
from jointlife.data.formats.text_files import HEADER_ROWS
from jointlife.errors import InputError

Recognised = Callable[[Sequence[Any]], int]  # how many of a row's cells are known column names
NumberedRow = tuple[int, Sequence[Any]]  # a row's number, as the user's own program shows it, and its cells
A_FRAME = "a DataFrame"
_BATCH = 50_000  # rows held as Python lists at a time


@dataclass
class RawTable:
    """A header and the cells under it. Only text files have a `separator`. A `Sheet` can be made from one."""

    header: list[str]
    columns: list[pd.Series]
    rows: np.ndarray  # each record's number, as the user's own program shows it
    separator: str = ""
    misshapen: list[int] = field(default_factory=list)  # positions of records that do not fit the header
    name: str = A_FRAME  # of the file, for messages
    units: dict[int, str] = field(default_factory=dict)  # by the column's position, where the file states one
    notes: list[str] = field(default_factory=list)  # what was skipped or assumed
    encoding_guessed: bool = False  # whether text that is not Unicode was taken for Windows-1252
    beyond: dict[int, Sequence[Any]] = field(default_factory=dict)  # by position, any cells past the last heading
    padding: int = 0  # the header's empty cells past its last heading

    def only(self, kept: np.ndarray) -> RawTable:
        """The records of a mask."""
        moved_to = np.cumsum(kept) - 1
        return replace(
            self,
            columns=[column[kept].reset_index(drop=True) for column in self.columns],
            rows=self.rows[kept],
            misshapen=[int(moved_to[position]) for position in self.misshapen if kept[position]],
            beyond={int(moved_to[position]): cells for position, cells in self.beyond.items() if kept[position]},
        )


@dataclass
class RawRows:
    """Every row of a file, titles and empty rows included, for a reader that finds its own table among them.

    Rows may differ in length. A DataFrame, Parquet file or R frame has its header as row 0.
    """

    name: str
    rows: list[NumberedRow]
    separator: str = ""
    sheet: str | None = None  # the Excel sheet or R object that was read
    sheets: tuple[str, ...] = ()  # all those in the file
    units: dict[int, str] = field(default_factory=dict)  # of a frame's spans of time, by position
    notes: list[str] = field(default_factory=list)

    def table(self, header: Sequence[Any], body: Iterable[NumberedRow]) -> RawTable:
        """A table cut out of these rows, which keeps the file's name and row numbers."""
        return under_header(header, body, self.name, self.separator)


def within(size: Size, rows: Iterable[NumberedRow], name: str) -> Iterator[NumberedRow]:
    """The rows, until they prove too many or too wide."""
    columns = cells = 0
    for count, row in enumerate(rows, start=1):
        width = len(row[1])
        cells += width
        if count > size.rows or cells > size.cells or width > columns:
            columns = max(columns, width)
            size.check(name, count, columns, cells)
        yield row


def filled(cell: Any) -> bool:
    """Whether a raw cell holds anything."""
    return cell is not None and (not isinstance(cell, str) or bool(cell.strip()))


def from_frame(frame: pd.DataFrame, name: str, size: Size) -> RawTable:
    """A DataFrame's columns, with any named index among them. Spans of time become days."""
    size.check(name, *frame.shape)
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    raw = RawTable([str(column) for column in frame.columns], [], np.arange(1, len(frame) + 1), name=name)
    for position in range(frame.shape[1]):
        cells = frame.iloc[:, position].reset_index(drop=True)
        if cells.dtype.kind == "m" or (cells.dtype == object and pd.api.types.infer_dtype(cells) == "timedelta"):
            cells, raw.units[position] = pd.to_timedelta(cells) / np.timedelta64(1, "D"), "days"
        raw.columns.append(cells)
    return raw


def from_records(records: Iterable[NumberedRow], name: str, recognised: Recognised, separator: str = "") -> RawTable:
    """The header is the early row with the most known names, or failing that the fullest."""
    numbered = iter(records)
    head = list(itertools.islice(numbered, HEADER_ROWS))
    if not any(filled(cell) for _, record in head for cell in record):
        raise InputError(f"{name} is empty. It needs a header row and at least one row below it.")
    at = max(range(len(head)), key=lambda at: (recognised(head[at][1]), sum(map(filled, head[at][1]))))
    return under_header(head[at][1], itertools.chain(head[at + 1 :], numbered), name, separator)


def under_header(header: Sequence[Any], body: Iterable[NumberedRow], name: str, separator: str = "") -> RawTable:
    """The rows that hold anything, as columns. Those that do not fit the header are marked."""
    width = max((position for position, cell in enumerate(header, start=1) if filled(cell)), default=0)
    names = [str(cell).strip() if filled(cell) else "" for cell in header[:width]]
    raw = RawTable(names, [], np.empty(0, int), separator, name=name, padding=len(header) - width)
    rows: list[int] = []
    batches = []
    remaining = iter(body)
    while batch := list(itertools.islice(remaining, _BATCH)):
        cells = []
        for row, record in batch:
            if any(map(filled, record)):
                if len(record) != width:
                    if overflows := any(map(filled, record[width:])):
                        raw.beyond[len(rows)] = record[width:]
                    if overflows or (separator and len(record) < width):
                        raw.misshapen.append(len(rows))
                    record = [*record[:width], *[None] * (width - len(record))]
                rows.append(row)
                cells.append(record)
        batches.append(pd.DataFrame(cells, columns=range(width), dtype="string[pyarrow]" if separator else object))
    frame = pd.concat(batches, ignore_index=True) if batches else pd.DataFrame(columns=range(width))
    raw.columns, raw.rows = [frame[position] for position in range(width)], np.array(rows, int)
    return raw
