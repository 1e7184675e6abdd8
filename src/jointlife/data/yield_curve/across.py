"""Curves whose terms run across: one row of rates, or a row for each date."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from jointlife.data.formats.cell_text import has_number, is_nothing, number_in
from jointlife.data.formats.headers import HEADER_ROWS
from jointlife.data.formats.pages import Page, Row
from jointlife.data.formats.raw import RawTable, on_stray_separators
from jointlife.data.yield_curve import terms
from jointlife.data.yield_curve.curve import Curve, label_of
from jointlife.errors import InputError

_NEAR_A_WHOLE_MONTH = 0.05  # months
_DATED_ROWS_SHOWING_UNIT = 2000


def curves_across(page: Page) -> list[Curve]:
    """A curve for each row of rates under a row of terms. There are none if no early row holds terms."""
    # Terms come before any rates, so they are in the first row that has several numbers.
    counts = (sum(has_number(text) or terms.is_tenor(text) for text in row.texts) for row in page.rows[:HEADER_ROWS])
    top = next((at for at, count in enumerate(counts) if count > 1), 0)
    header = page.rows[top]
    if not (positions := _term_positions(header.texts)):
        return []
    rows = [
        row
        for row in page.rows[top + 1 :]
        # The Bank of England gives its terms twice, in months and in years.
        if any(has_number(row.text(at)) for at in positions) and not _term_names(row.texts, positions)
    ]
    titles = " ".join(text for row in page.rows[: top + 1] for text in row.texts)
    shortest = min(rows, key=lambda row: len(row.texts), default=header)

    def beside() -> list[float]:
        step = len(rows) // _DATED_ROWS_SHOWING_UNIT + 1
        return [number_in(row.text(at)) for row in rows[::step] for at in positions]

    return [
        Curve((_label(row, header, positions),), partial(_cut, page, header, positions, row, shortest), titles, beside)
        for row in rows
    ]


def _term_positions(texts: Sequence[str]) -> list[int]:
    """Where a row has its terms, if it is a row of terms. Bare numbers must rise, by whole months."""
    positions = [at for at, text in enumerate(texts) if terms.is_term(text)]
    if len(positions) < 2:
        return []
    later = range(positions[0], len(texts))
    if sum(terms.is_tenor(texts[at]) for at in positions) > 1:
        # A heading with a digit that is no term is kept, to be reported.
        return [at for at in later if any(map(str.isdigit, texts[at])) or at in positions]
    years = np.array([number_in(texts[at]) for at in positions])
    in_whole_months = np.all(np.abs(12 * years - np.round(12 * years)) < _NEAR_A_WHOLE_MONTH)
    if not (np.all(np.diff(years) > 0) and (_term_names(texts, positions) or in_whole_months)):
        return []
    return [at for at in later if has_number(texts[at]) or at in positions]


def _term_names(texts: Sequence[str], positions: Sequence[int]) -> str:
    """Any words such as "Maturity (months)" to the left of the terms' columns."""
    return " ".join(filter(terms.names_terms, texts[: positions[0]]))


def _label(row: Row, header: Row, positions: Sequence[int]) -> str:
    """What stands left of the rates or, if they come first, right of them."""
    beside = row.texts[: positions[0]] or row.texts[positions[-1] + 1 : len(header.texts)]
    return " ".join(label_of(text) for text in beside if text) or f"row {row.number}"


def _cut(page: Page, header: Row, positions: Sequence[int], row: Row, shortest: Row) -> RawTable:
    """The row turned on its side. A term with no rate on that date is left out."""
    if any(row.texts[len(header.texts) :]):
        raise InputError(f"{page.where}, row {row.number}: more cells than the header has. Look for a stray separator.")
    given = [at for at in positions if not is_nothing(row.text(at))]
    columns = [pd.Series([one.cell(at) for at in given], dtype=object) for one in (header, row)]
    raw = RawTable(["term", "rate"], columns, np.full(len(given), row.number), page.separator, name=page.where)
    raw.units[0] = terms.unit_in(_term_names(header.texts, positions))
    if left_out := ", ".join(header.text(at) for at in positions if at not in given):
        raw.notes.append(f"Row {row.number} has no rate for these terms, which were left out: {left_out}.")
    raw.notes += on_stray_separators(
        [row.number, shortest.number], [len(row.texts), len(shortest.texts)], len(header.texts)
    )
    return raw
