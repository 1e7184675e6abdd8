"""From any source to a life table, with what should be said about it."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.problems import under_title
from jointlife.data.formats.sheet import ReadingOptions, Source, checked_options
from jointlife.data.tables.layouts.by_age import USE_AS_SCALE, Rates
from jointlife.data.tables.layouts.choosing import TableChoice, choices_in
from jointlife.data.tables.layouts.from_documents import objection_to, rates_in_document
from jointlife.data.tables.layouts.from_sheets import VOCABULARY, rates_in_sheets
from jointlife.data.tables.layouts.grid import on_unread
from jointlife.data.tables.layouts.opening import opened
from jointlife.data.tables.layouts.plausibility import Objection
from jointlife.data.tables.layouts.select import ULTIMATE_ALONE, completed
from jointlife.data.tables.layouts.soa.documents import Document
from jointlife.data.tables.life_table import CLOSED_EARLY, ClosingRemark, LifeTable
from jointlife.data.tables.rate_grid import AXES
from jointlife.errors import InputError, flag, one_of

_TO_SELECT = advised("Pass ", Advice("select", True), " for newly underwritten lives")
_USUAL_AGE = 65
_NEXT_TO_NOBODY = 1e-4  # of those alive at the usual age


@taking_turns()
def life_table_from(
    source: Source | int,
    *,
    table: TableChoice = None,
    grid: str | None = None,
    select: bool | None = None,
    insist: bool = False,
    fractional: str = "uniform",
    name: str | None = None,
    **reading: Unpack[ReadingOptions],
) -> LifeTable:
    """`read_life_table`, but its warnings are only stored in the table."""
    select = None if select is None else flag("select", select)
    insist, choices = flag("insist", insist), choices_in(table)
    if grid is not None:
        one_of("grid", grid, AXES)
        if select:
            raise InputError("A grid by year has no select rates. Leave out select or grid.")
    reading = checked_options(reading, VOCABULARY)
    content = opened(source, VOCABULARY, choices, reading)
    if isinstance(content, Document):
        rates = _from_document(content, choices, grid, select, insist)
        rates = replace(rates, warnings=(*rates.warnings, *on_unread(reading.get("columns") or {})))
    else:
        assert not isinstance(source, int)
        rates = rates_in_sheets(source, content, choices, grid, select, reading)
    objection = rates.any_objection()
    if objection and not insist:
        if_it_is = "If it is mortality after all" if objection.is_scale else "If it is"
        raise _not_mortality(rates.title, objection, advised(f"{if_it_is}, pass ", Advice("insist", True), "."))
    title = name or rates.title
    notes, warnings = ([under_title(title, remark) for remark in remarks] for remarks in (rates.notes, rates.warnings))
    if objection:
        warnings.append(f"{title} was read as mortality on request, although {objection.reason}.")
    rates = replace(rates, title=title)
    read = LifeTable((*rates.q, 1.0), rates.first_age, title, fractional, grid=rates.grid)
    closing_notes, closing_warnings = _on_closing(rates)
    notes, warnings = [*closing_notes, *notes], [*closing_warnings, *warnings]
    if select:
        if rates.select is None:
            raise InputError(
                f"{title} has no select rates. Leave out select, or give a table with a column for each "
                "duration (1, 2, ...) and one headed ultimate."
            )
        select_rates, on_gaps = completed(rates.select, read, title)
        read = replace(read, select=select_rates, name=name or f"{title}, select and ultimate")
        notes += on_gaps
    elif rates.select is not None:
        left_out = _on_leaving_out(rates.select, read, title)
        if select is None:
            warnings.append(advised(f"{left_out} ", _TO_SELECT, ", or ", ULTIMATE_ALONE, " to confirm."))
        else:
            notes.append(advised(f"{left_out} ", _TO_SELECT, "."))
    return replace(read, notes=tuple(notes), warnings=tuple(warnings))


def _from_document(
    document: Document, choices: tuple[str, ...], grid: str | None, select: bool | None, insist: bool
) -> Rates:
    objection = objection_to(document)
    try:
        rates = rates_in_document(document, choices, grid, select)
    except InputError:
        # That it is something else matters more than how it fails, and insisting would not be enough.
        if objection and not insist:
            raise _not_mortality(document.where, objection, "Choose another.") from None
        raise
    return replace(rates, objection=objection or rates.objection)


def _not_mortality(title: str, objection: Objection, remedy: str) -> InputError:
    if objection.is_scale:
        remedy = advised(USE_AS_SCALE, " ", remedy)
    return InputError(advised(f"{title} is not a table of mortality: {objection.reason}. ", remedy))


def _on_closing(rates: Rates) -> tuple[list[str], list[str]]:
    """A note or a warning, by how much it matters, if the table had to be closed with a q of 1."""
    last_age = rates.first_age + len(rates.q) - 1
    if rates.ends_open and rates.q[-1] == 1 and np.all(rates.q[:-1] < 1):
        closed = (
            f"{rates.title} {CLOSED_EARLY} at a single age, so all of its last group, {last_age}+, die at {last_age}"
        )
        return _by_who_reaches(closed, rates.first_age, rates.q[:-1])
    if np.any(rates.q == 1):
        return [], []
    closed = f"{rates.title} {CLOSED_EARLY}, so q = 1 was added at age {last_age + 1}"
    return _by_who_reaches(closed, rates.first_age, rates.q)


def _by_who_reaches(closed: str, first_age: int, q: np.ndarray) -> tuple[list[str], list[str]]:
    if np.prod(1 - q[max(_USUAL_AGE - first_age, 0) :]) < _NEXT_TO_NOBODY:
        return [ClosingRemark(f"{closed}, which next to nobody reaches.")], []
    return [], [ClosingRemark(f"{closed} ({np.prod(1 - q):.2%} reach it). Extend it, or let another table take over.")]


def _on_leaving_out(select: pd.DataFrame, ultimate: LifeTable, title: str) -> str:
    """That the select rates are unused, and how much lighter they are at the age nearest the usual one."""
    said = f"{title} has select rates, but only its ultimate rates are used."
    q = ultimate.to_frame().set_index("age").q
    shares = (select[0] / q[q > 0]).dropna()
    if shares.empty:
        return said
    age = min(shares.index, key=lambda age: abs(age - _USUAL_AGE))
    return f"{said} In the first year after selection at {age}, q is {shares[age]:.0%} of the ultimate."
