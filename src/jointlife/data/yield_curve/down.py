"""Curves whose terms run down a column: alone, side by side, or stacked by date."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jointlife.advice import NAME
from jointlife.data.formats.columns import Column
from jointlife.data.formats.names import closest, listed, name_key, no_column, rival_columns
from jointlife.data.formats.raw import NumberedRow, RawRows, RawTable, filled
from jointlife.data.formats.text_files import HEADER_ROWS
from jointlife.data.formats.trimmings import are_units
from jointlife.data.formats.units import is_unit
from jointlife.data.yield_curve import terms
from jointlife.data.yield_curve.curve import Curve, label_of
from jointlife.errors import InputError

_RATE_NAMES = ("rate", "spot", "spotrate")
_FURTHER_RATE_NAMES = re.compile(r"(spot|zero|zerocoupon|interest)?(rates?|yields?)(percent|pct|pa)?")
_PARAMETER = re.compile(r"[^\W\d]{2}")  # a parameter's name has a word
_FAULTY_TERM = re.compile(r".*\d.*|#.*|-?inf(inity)?|nan?|null|none|zero|one|two|three|five|six|ten", re.IGNORECASE)


def names_rates(heading: Any) -> bool:
    """Whether a heading is one of the usual ones for rates."""
    key = name_key(heading)
    return key in _RATE_NAMES or bool(_FURTHER_RATE_NAMES.fullmatch(key))


def _cell(cells: Sequence[Any], position: int) -> Any:
    return cells[position] if position < len(cells) else None


@dataclass
class Heading:
    """The header's place among a file's rows, and the columns of terms under it."""

    file: RawRows
    at: int
    term_columns: list[int]

    @property
    def names(self) -> list[str]:
        """The header's cells."""
        return [label_of(cell) for cell in self.file.rows[self.at][1]]

    @property
    def body(self) -> list[NumberedRow]:
        """The rows below it."""
        return self.file.rows[self.at + 1 :]


def named_heading(file: RawRows, mapped: Mapping[str, str]) -> Heading | None:
    """The header whose column of terms has a usual name, or the name that the user gave."""
    found = []
    for at, (_, cells) in enumerate(file.rows[:HEADER_ROWS]):
        names, below = [label_of(cell) for cell in cells], file.rows[at + 1 : at + 1 + HEADER_ROWS]
        has_rates = bool(closest(mapped["rate"], names)) if "rate" in mapped else any(map(names_rates, names))
        named = [position for position, name in enumerate(names) if terms.names_terms(name)]
        named = closest(mapped["term"], names) if "term" in mapped else _likeliest(names, named)
        columns = [
            position for position in named if has_rates or any(terms.is_term(_cell(row, position)) for _, row in below)
        ]
        if columns and sum(map(bool, names)) > 1:
            found.append((has_rates, Heading(file, at, columns)))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _likeliest(names: Sequence[str], positions: list[int]) -> list[int]:
    """A column called year may hold calendar years, so it counts only if nothing else could be the term."""
    return [position for position in positions if name_key(names[position]) not in ("year", "months")] or positions


def unnamed_heading(file: RawRows) -> Heading | None:
    """The header above the first column that starts with rising terms."""
    for at, (_, cells) in enumerate(file.rows[1:HEADER_ROWS], start=1):
        following = file.rows[at + 1][1] if at + 1 < len(file.rows) else ()
        for position, cell in enumerate(cells):
            rises = terms.is_tenor(cell) or terms.rough_number(_cell(following, position)) > terms.rough_number(cell)
            if terms.is_term(cell) and rises and sum(map(filled, cells)) > 1:
                fullest = max(range(at), key=lambda row: sum(map(filled, file.rows[row][1][position + 1 :])))
                return Heading(file, fullest, [position])
            if terms.is_number(cell):
                break
    return None


def curves_down(heading: Heading, rate: str | None, choosing: bool) -> list[Curve]:
    """A curve for each column of rates, and for each date if the terms start again."""
    file, names = heading.file, heading.names
    columns = _rate_columns(heading, rate, choosing)
    titles = " ".join(cell for _, cells in file.rows[: heading.at] for cell in cells if isinstance(cell, str))
    numeric = _numeric_columns(heading)
    blocks = zip(heading.term_columns, [*heading.term_columns[1:], len(names)])
    if len(heading.term_columns) > 1 and not all(set(range(*block)) & set(numeric) for block in blocks):
        raise rival_columns(file.name, "term", [names[position] for position in heading.term_columns])
    curves, one_of_several = [], len(numeric) > 1
    for column in columns:
        # Blocks side by side each have their terms on the left.
        term = max((other for other in heading.term_columns if other < column), default=heading.term_columns[0])
        label = names[column]
        if names.count(label) > 1:
            above = file.rows[heading.at - 1][1] if heading.at else ()
            label = label_of(_cell(above, column)) or label_of(_cell(above, term)) or f"column {column + 1}"
        for stack, body in _stacks(heading, term, column).items():
            labels = (label,) if not stack else (label, stack) if len(columns) > 1 else (stack,)
            curves.append(Curve(labels, partial(_cut, heading, body, term, column, one_of_several), titles))
    return curves


def _numeric_columns(heading: Heading) -> list[int]:
    body = heading.body
    return [
        position
        for position, name in enumerate(heading.names)
        if name
        and position not in heading.term_columns
        and any(terms.is_number(_cell(cells, position)) for _, cells in body)
    ]


def _rate_columns(heading: Heading, rate: str | None, choosing: bool) -> list[int]:
    name, names = heading.file.name, heading.names
    listing = f"Its columns are: {listed(filter(None, names))}."
    if rate is not None:
        if not (mapped := closest(rate, names)):
            raise InputError(f"{name} has no column {rate!r}. {listing}")
        return mapped
    usual = [position for position, cell in enumerate(names) if name_key(cell) in _RATE_NAMES]
    usual = usual or [position for position, cell in enumerate(names) if names_rates(cell)]
    numeric = _numeric_columns(heading)
    if usual and not choosing:
        return usual
    if len(numeric) > 1 or (numeric and choosing):
        return numeric
    raise no_column(name, "rate", listing, names[numeric[0]] if numeric else NAME, "the spot rates go")


def _stacks(heading: Heading, term: int, rate: int) -> dict[str, list[NumberedRow]]:
    """The rows by the value of a column, such as the date, within which no term repeats. Usually there is one stack."""
    body = heading.body
    records = [(number, cells) for number, cells in body if terms.is_term(_cell(cells, term))]
    written = [label_of(cells[term]) for _, cells in records]
    if len(set(written)) < len(written):
        for position in range(len(heading.names)):
            labels = [label_of(_cell(cells, position)) for _, cells in records]
            stacks_them = len(set(zip(labels, written))) == len(written) and min(Counter(labels).values()) > 1
            if position not in (term, rate) and stacks_them and all(labels):
                stacks: dict[str, list[NumberedRow]] = {label: [] for label in labels}
                for row in body:  # one with no such label, such as a row of units, goes to every stack
                    label = label_of(_cell(row[1], position))
                    for stack in [stacks[label]] if label in stacks else stacks.values():
                        stack.append(row)
                return stacks
    return {"": body}


def _cut(heading: Heading, body: Sequence[NumberedRow], term: int, rate: int, one_of_several: bool) -> RawTable:
    """Two columns, without the notes above the first term, nor the empty ends of a curve shorter than the others."""
    file, names = heading.file, heading.names
    body = [row for row in body if any(map(filled, row[1]))]
    units = {0: file.units.get(term) or terms.unit_in(names[term])}
    notes, start = [], 0
    while start < len(body) - 1 and _is_note(pair := [terms.text_of(_cell(body[start][1], at)) for at in (term, rate)]):
        units |= {side: cell for side, cell in enumerate(pair) if are_units(pair) and is_unit(cell)}
        start += 1
    if start:
        rows = f"row {body[0][0]}" if start == 1 else f"rows {body[0][0]} to {body[start - 1][0]}"
        words = [terms.text_of(_cell(cells, term)) or terms.text_of(_cell(cells, rate)) for _, cells in body[:start]]
        notes.append(f"Skipped {rows}, between the header and the first term: {listed(filter(None, words))}.")
    if one_of_several:
        body = [(number, [*cells, *[None] * (len(names) - len(cells))]) for number, cells in body]
    whole = file.table([*names[:-1], names[-1] or "-"] if term >= len(names) - 1 else names, body[start:])
    raw = replace(
        whole,
        header=[names[term] or "term", names[rate]],
        columns=[whole.columns[term], whole.columns[rate]],
        units=units,
        notes=notes,
    )
    return _without_empty_ends(raw) if one_of_several else raw


def _is_note(pair: Sequence[str]) -> bool:
    """Whether a row above the first term is a note, and not a rate whose term is faulty."""
    term, rate = pair
    if terms.is_term(term):
        return False
    if not terms.is_number(rate):
        return not term or bool(_PARAMETER.search(term)) or are_units(pair)
    return bool(_PARAMETER.search(term)) and not _FAULTY_TERM.fullmatch(term)


def _without_empty_ends(raw: RawTable) -> RawTable:
    no_term, no_rate = (Column("", cells).missing for cells in raw.columns)
    within = np.maximum.accumulate(~no_rate) & np.maximum.accumulate(~no_rate[::-1])[::-1]
    has_term = np.array([terms.is_term(cell) for cell in Column("", raw.columns[0]).text], bool)
    if left_out := int(np.sum(has_term & ~within)):
        raw.notes.append(f"Left out {left_out:,} terms at the ends of the curve, where {raw.header[1]} has no rate.")
    return raw.only(~(no_rate & (no_term | ~within)))
