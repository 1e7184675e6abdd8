"""Cells before any is parsed: a header, with the columns under it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jointlife.data.formats.cell_text import filled
from jointlife.data.formats.headers import HEADER_ROWS, Recognised, likeliest_header
from jointlife.data.formats.problems import rows_named
from jointlife.data.formats.sizes import Size
from jointlife.errors import InputError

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
    width: int = 0  # the cells of the whole header, if these columns were cut from under it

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
    """The rows under the header that hold anything, as columns. Those that do not fit the header are marked."""
    numbered = iter(records)
    head = list(itertools.islice(numbered, HEADER_ROWS))
    if not any(filled(cell) for _, record in head for cell in record):
        raise empty_file(name)
    top = likeliest_header([record for _, record in head], recognised)
    _, header = head[top]
    width = max((position for position, cell in enumerate(header, start=1) if filled(cell)), default=0)
    names = [str(cell).strip() if filled(cell) else "" for cell in header[:width]]
    raw = RawTable(names, [], np.empty(0, int), separator, name=name, padding=len(header) - width)
    rows: list[int] = []
    lengths: list[int] = []
    batches = []
    remaining = itertools.chain(head[top + 1 :], numbered)
    while batch := list(itertools.islice(remaining, _BATCH)):
        cells = []
        for row, record in batch:
            if any(map(filled, record)):
                lengths.append(len(record))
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
    if separator:
        sound = np.delete(np.arange(len(rows)), raw.misshapen)
        raw.notes += on_stray_separators(raw.rows[sound], np.take(lengths, sound), len(header))
    return raw


def empty_file(name: str) -> InputError:
    """The error for a file with no cells."""
    return InputError(f"{name} is empty. It needs a header row and at least one row below it.")


def on_stray_separators(rows: ArrayLike, lengths: ArrayLike, header_length: int) -> list[str]:
    """A warning of lines that fit their header but for empty cells at the end, which other lines do not have.

    A stray separator moves the cells after it, and shows only so if the last of them was empty.
    """
    cells = np.asarray(lengths)
    if not cells.size or not len(longer := np.asarray(rows)[cells > max(header_length, cells.min())]):
        return []
    return [
        f"There are more separators in {rows_named(longer)} than in the header and the other rows. If one is stray, "
        "the cells after it were read in the wrong columns. Remove it."
    ]
