"""Curves whose terms run down a column: alone, side by side, or stacked by date."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jointlife.advice import NAME
from jointlife.data.formats.blocks import Block, Field, blocks_under
from jointlife.data.formats.cell_text import has_number, number_in
from jointlife.data.formats.columns import Column, between_ends
from jointlife.data.formats.headers import HEADER_ROWS, Axis, Header, headers_in
from jointlife.data.formats.names import closest, listed, name_key, no_column, rival_columns
from jointlife.data.formats.pages import Page, Row
from jointlife.data.formats.raw import RawTable
from jointlife.data.formats.stacks import key_from, stacks
from jointlife.data.formats.trimmings import are_units
from jointlife.data.formats.units import is_unit
from jointlife.data.yield_curve import terms
from jointlife.data.yield_curve.curve import Curve, label_of
from jointlife.errors import InputError

RATE_NAMES = ("rate", "spot", "spotrate")
_FURTHER_RATE_NAMES = re.compile(r"(spot|zero|zerocoupon|interest)?(rates?|yields?)(percent|pct|pa)?")
_PARAMETER = re.compile(r"[^\W\d]{2}")  # a parameter's name has a word
_FAULTY_TERM = re.compile(r".*\d.*|#.*|-?inf(inity)?|nan?|null|none|zero|one|two|three|five|six|ten", re.IGNORECASE)


def rate_columns(headings: Sequence[str], mapped: Mapping[str, str]) -> list[int]:
    """Those that the user named, or else that have a usual heading for rates."""
    if "rate" in mapped:
        return closest(mapped["rate"], headings)
    keys = list(enumerate(map(name_key, headings)))
    return [at for at, key in keys if key in RATE_NAMES] or [
        at for at, key in keys if _FURTHER_RATE_NAMES.fullmatch(key)
    ]


def term_columns(headings: Sequence[str], mapped: Mapping[str, str]) -> list[int]:
    """The same for terms. A column called year may hold calendar years, so it counts only if nothing else does."""
    if "term" in mapped:
        return closest(mapped["term"], headings)
    named = [at for at, heading in enumerate(headings) if terms.names_terms(heading)]
    return [at for at in named if name_key(headings[at]) not in ("year", "months")] or named


def _axis(mapped: Mapping[str, str]) -> Axis:
    """All the rows above the first term count as header, such as EIOPA's parameters. The top one has the headings."""

    def names_both(row: Row) -> bool:
        return bool(term_columns(row.texts, mapped) and rate_columns(row.texts, mapped))

    return Axis(
        "term",
        terms.NAMES,
        columns_in=lambda row: term_columns(row.texts, mapped) if sum(map(bool, row.texts)) > 1 else [],
        is_value=lambda text: has_number(text) or terms.is_tenor(text),
        is_rate=has_number,
        continues=lambda row, top, _: names_both(top) or not names_both(row),
        heading=lambda cells: label_of(cells[0]),
        deepest_header=HEADER_ROWS,
    )


def named_header(page: Page, mapped: Mapping[str, str]) -> Header | None:
    """The first header that names its terms and its rates, or else the first that names a column of likely terms."""
    early, without_rates = page.rows[: 2 * HEADER_ROWS], []
    for header in headers_in(early, _axis(mapped)):
        if rate_columns(early[header.top].texts, mapped):
            return header
        if axes := [at for at in header.axes if any(terms.is_term(row.text(at)) for row in early[header.below :])]:
            without_rates.append(header._replace(axes=axes))
    return next(iter(without_rates), None)


def unnamed_header(page: Page) -> Header | None:
    """The fullest row above the first column that starts with rising terms."""
    for below, (row, following) in enumerate(zip(page.rows[1:HEADER_ROWS], [*page.rows[2:], page.rows[-1]]), start=1):
        for at, text in enumerate(row.texts):
            rises = terms.is_tenor(text) or number_in(following.text(at)) > number_in(text)
            if terms.is_term(text) and rises and sum(map(bool, row.texts)) > 1:
                fullness = [sum(map(bool, above.texts[at + 1 :])) for above in page.rows[:below]]
                return Header(int(np.argmax(fullness)), below, [at]) if any(fullness) else None
            if has_number(text):
                break
    return None


def curves_down(page: Page, header: Header, mapped: Mapping[str, str], choosing: bool) -> list[Curve]:
    """A curve for each column of rates, and for each date if the terms start again."""
    headings = [label_of(text) for text in page.rows[header.top].texts]
    # Whether a lower row of the header is a note or a faulty rate is left to each curve.
    blocks = [replace(one, rows=(*one.header[1:], *one.rows)) for one in blocks_under(page, [header], _axis(mapped))]
    columns = [(block, field) for block in blocks for field in block.fields]
    numeric = [(block, field) for block, field in columns if any(map(has_number, block.texts(field)))]
    if len(header.axes) > 1 and len({block.axis for block, _ in numeric}) < len(header.axes):
        raise rival_columns(page.where, "term", [headings[at] for at in header.axes])

    positions, listing = rate_columns(headings, mapped), f"Its columns are: {listed(filter(None, headings))}."
    named = [(block, field) for block, field in columns if field.position in positions]
    if "rate" in mapped and not named:
        raise InputError(f"{page.where} has no column {mapped['rate']!r}. {listing}")
    offered = numeric if not named or (choosing and "rate" not in mapped) else named
    if not offered or (len(offered) == 1 and not named and not choosing):
        guess = next((field.heading for _, field in offered), NAME)
        raise no_column(page.where, "rate", listing, guess, "the spot rates go")

    curves = []
    for block, field in offered:
        label = field.heading if headings.count(field.heading) == 1 else _title_over(block, field)
        for stack, rows in _stacks(block, field).items():
            cut = partial(_cut, replace(block, rows=rows), field, one_of_several=len(numeric) > 1)
            curves.append(Curve(stack if stack and len(offered) == 1 else (label, *stack), cut, block.caption))
    return curves


def _title_over(block: Block, field: Field) -> str:
    """What tells a column from others with the same heading: the words just above it or its terms, or its place."""
    just_above = [row for row in block.titles if row.number == block.header[0].number - 1]
    titles = (label_of(row.text(column.position)) for row in just_above for column in (field, block.axis))
    return next(filter(None, titles), f"column {field.position + 1}")


def _stacks(block: Block, rates: Field) -> dict[tuple[str, ...], tuple[Row, ...]]:
    """The rows of each curve, by its date or other labels. Each has the header's lower rows, which may give units."""
    lower_header, body = block.rows[: len(block.header) - 1], block.rows[len(block.header) - 1 :]
    places = [text if terms.is_term(text := row.text(block.axis.position)) else None for row in body]
    others = (at for at in range(block.width) if at not in (block.axis.position, rates.position))  # headed or not
    keys = (key_from(label_of(row.text(at)) for row in body) for at in others)
    stacked = {labels: (*lower_header, *(body[row] for row in rows)) for labels, rows in stacks(places, keys).items()}
    return stacked or {(): block.rows}


def _cut(block: Block, rates: Field, one_of_several: bool) -> RawTable:
    """Two columns, without the notes above the first term, nor the empty ends of a curve shorter than the others."""
    pairs = list(zip(block.texts(block.axis), block.texts(rates)))
    start = next(at for at, pair in enumerate(pairs) if at == len(pairs) - 1 or not _is_note(*pair))
    skipped, block = block.rows[:start], replace(block, rows=block.rows[start:])
    raw = block.cut([block.axis, rates], block.page.where)
    raw.units[0] = block.page.units.get(block.axis.position) or terms.unit_in(block.axis.heading)
    for pair in filter(are_units, pairs[:start]):
        raw.units |= {side: text for side, text in enumerate(pair) if is_unit(text)}
    if skipped:
        rows = f"row {skipped[0].number}" if start == 1 else f"rows {skipped[0].number} to {skipped[-1].number}"
        words = listed(term or rate for term, rate in pairs[:start] if term or rate)
        raw.notes.append(f"Skipped {rows}, between the header and the first term: {words}.")
    raw.notes += [*block.notes, *block.warnings()]
    # A shorter curve's lines may stop early. Cells beyond the header are suspect even in a workbook.
    overflowing = [at for at, row in enumerate(block.rows) if any(row.texts[block.width :])]
    raw.misshapen = overflowing if one_of_several else sorted({*raw.misshapen, *overflowing})
    return _without_empty_ends(raw) if one_of_several else raw


def _is_note(term: str, rate: str) -> bool:
    """Whether a row above the first term is a note, and not a rate whose term is faulty."""
    if terms.is_term(term):
        return False
    if not has_number(rate):
        return not term or bool(_PARAMETER.search(term)) or are_units((term, rate))
    return bool(_PARAMETER.search(term)) and not _FAULTY_TERM.fullmatch(term)


def _without_empty_ends(raw: RawTable) -> RawTable:
    term, rate = (Column("", cells) for cells in raw.columns)
    within = between_ends(~rate.missing)
    if left_out := sum(map(terms.is_term, term.text[~within])):
        raw.notes.append(f"Left out {left_out:,} terms at the ends of the curve, where {raw.header[1]} has no rate.")
    return raw.only(within & ~(rate.missing & term.missing))
