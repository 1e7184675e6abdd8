"""Curves whose terms run across: one row of rates, or a row for each date."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jointlife.data.formats.columns import Column
from jointlife.data.formats.raw import NumberedRow, RawRows, RawTable, filled
from jointlife.data.formats.text_files import HEADER_ROWS
from jointlife.data.yield_curve import terms
from jointlife.data.yield_curve.curve import Curve, label_of
from jointlife.errors import InputError

_NEAR_A_WHOLE_MONTH = 0.05  # months
_NO_RATE = ("nd", "#n/a", "-")  # besides the usual words for an empty cell
_DATED_ROWS_SHOWING_UNIT = 2000


def curves_across(file: RawRows) -> list[Curve]:
    """A curve for each row of rates under a row of terms. There are none if no early row holds terms."""
    # Terms come before any rates, so they are in the first row that has several numbers.
    counts = (
        sum(terms.is_term(cell) or terms.is_number(cell) for cell in cells) for _, cells in file.rows[:HEADER_ROWS]
    )
    at = next((at for at, count in enumerate(counts) if count > 1), 0)
    header = file.rows[at][1]
    if not (positions := _term_positions(header)):
        return []
    rows = [
        (number, cells)
        for number, cells in file.rows[at + 1 :]
        # The Bank of England gives its terms twice, in months and in years.
        if any(map(terms.is_number, _at(cells, positions))) and not any(map(terms.names_terms, cells[: positions[0]]))
    ]
    above = [cell for _, cells in file.rows[: at + 1] for cell in cells if isinstance(cell, str)]

    def beside() -> list[float]:
        step = len(rows) // _DATED_ROWS_SHOWING_UNIT + 1
        return [terms.rough_number(cell) for _, cells in rows[::step] for cell in _at(cells, positions)]

    return [
        Curve((_label(row, header, positions),), partial(_cut, file, header, positions, row), " ".join(above), beside)
        for row in rows
    ]


def _term_positions(row: Sequence[Any]) -> list[int]:
    """Where a row has its terms, if it is a row of terms. Bare numbers must rise, by whole months."""
    positions = [position for position, cell in enumerate(row) if terms.is_term(cell)]
    if len(positions) < 2:
        return []
    if sum(terms.is_tenor(row[position]) for position in positions) > 1:
        # A heading with a digit that is no term is kept, to be reported.
        later = range(positions[0], len(row))
        return [
            position
            for position in later
            if any(map(str.isdigit, terms.text_of(row[position]))) or position in positions
        ]
    years = np.array([terms.rough_number(row[position]) for position in positions])
    in_whole_months = np.all(np.abs(12 * years - np.round(12 * years)) < _NEAR_A_WHOLE_MONTH)
    is_named = any(map(terms.names_terms, row[: positions[0]]))
    if not (np.all(np.diff(years) > 0) and (is_named or in_whole_months)):
        return []
    return [
        position
        for position in range(positions[0], len(row))
        if terms.is_number(row[position]) or position in positions
    ]


def _at(cells: Sequence[Any], positions: Sequence[int]) -> list[Any]:
    return [cells[position] if position < len(cells) else None for position in positions]


def _label(row: NumberedRow, header: Sequence[Any], positions: Sequence[int]) -> str:
    """What stands left of the rates or, if they come first, right of them."""
    number, cells = row
    beside = cells[: positions[0]] or cells[positions[-1] + 1 : len(header)]
    return " ".join(label_of(cell) for cell in beside if filled(cell)) or f"row {number}"


def _cut(file: RawRows, header: Sequence[Any], positions: Sequence[int], row: NumberedRow) -> RawTable:
    """The row turned on its side. A term with no rate on that date is left out."""
    number, cells = row
    if any(map(filled, cells[len(header) :])):
        raise InputError(f"{file.name}, row {number}: more cells than the header has. Look for a stray separator.")
    headings, rates = (pd.Series(_at(one, positions), dtype=object) for one in (header, cells))
    column = Column("", rates)
    absent = column.missing | column.text.str.lower().isin(_NO_RATE).to_numpy(bool)
    raw = RawTable(["term", "rate"], [headings, rates], np.full(len(positions), number), file.separator, name=file.name)
    corner = " ".join(terms.text_of(cell) for cell in header[: positions[0]] if terms.names_terms(cell))
    raw.units[0] = terms.unit_in(corner)
    if absent.any():
        left_out = ", ".join(Column("", headings).text[absent])
        raw.notes.append(f"Row {number} has no rate for these terms, which were left out: {left_out}.")
    return raw.only(~absent)
