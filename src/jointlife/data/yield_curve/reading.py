"""Reading spot rates by term."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import NAME, Advice, advised
from jointlife.data.formats.cell_text import is_heading, text_of
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import both_ways
from jointlife.data.formats.headers import likeliest_header
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.names import listed, name_key, no_column
from jointlife.data.formats.pages import Page
from jointlife.data.formats.problems import under_title
from jointlife.data.formats.raw import empty_file
from jointlife.data.formats.sheet import LIKELY_A_PERCENTAGE, ReadingOptions, Sheet, Source, checked_options
from jointlife.data.formats.sources import page_of
from jointlife.data.formats.units import IN_A_YEAR, is_per_cent, span_of
from jointlife.data.yield_curve import terms
from jointlife.data.yield_curve.across import curves_across
from jointlife.data.yield_curve.curve import Choice, Curve, chosen
from jointlife.data.yield_curve.down import (
    RATE_NAMES,
    curves_down,
    named_header,
    rate_columns,
    term_columns,
    unnamed_header,
)
from jointlife.errors import DataWarning, InputError, flag, warn

_VOCABULARY = {"term": terms.NAMES, "rate": RATE_NAMES}
_SAY_PERCENT = advised("If the rates are percentages, pass ", Advice("percent", True))
_HIGH_RATE = 0.12  # a curve of bare numbers around this may be a very low one in per cent
_STRAY_MULTIPLE = 20  # a rate this many times the usual one has lost its sign, and the others have not
_OTHER_KINDS = re.compile(r"\b(par|forwards?|fwds?|continuous(ly)?|semi-?annual(ly)?)\b", re.IGNORECASE)


@taking_turns()
def read_spot_rates(
    source: Source,
    table: Choice | Sequence[Choice] | None = None,
    percent: bool | None = None,
    **reading: Unpack[ReadingOptions],
) -> tuple[list[float], list[float], str]:
    """Terms in rising order, their annual effective spot rates, and the curve's name."""
    percent = None if percent is None else flag("percent", percent)
    mapped = checked_options(reading, _VOCABULARY)["columns"] or {}
    page = page_of(source, lambda row: _recognised(row, mapped), reading.get("sheet"), reading.get("encoding"))
    curves = _curves(page, mapped, choosing=table is not None)
    curve = chosen(curves, table, page.where)
    raw = curve.cut()
    term_name, rate_name = raw.header
    sheet = Sheet(replace(raw, header=list(_VOCABULARY)), _VOCABULARY, decimal=reading.get("decimal"))
    term, rate = sheet["term"], sheet["rate"]
    term.name, rate.name = term_name, rate_name
    years = _years(sheet, term)
    later = years != 0  # a row for year 0 discounts nothing
    rates = _rates(sheet, rate, later, percent, curve)
    sheet.problems.raise_any()
    if not later.any():
        raise InputError(f"{page.where} has no term above 0. Give a rate for a later one.")
    _caution_if_not_spot(sheet, curve, f"{curve.titles} {rate_name} {page.title}")
    for note in sheet.cautions:
        warn(under_title(page.where, note), DataWarning)
    order = np.argsort(years[later])
    name = f"{page.where}, {' '.join(curve.labels)}" if len(curves) > 1 else page.where
    return years[later][order].tolist(), rates[later][order].tolist(), name


def _recognised(row: Sequence[Any], mapped: Mapping[str, str]) -> int:
    """How like a curve's header a row is, for choosing the separator and the sheet."""
    texts = [text_of(cell) for cell in row[: limits.COLUMNS]]
    keys = set(map(name_key, texts))
    score = 2 * sum(name_key(name) in keys for name in mapped.values())
    score += bool(term_columns(texts, {})) + bool(rate_columns(texts, {}))
    return score or int(sum(map(terms.is_tenor, texts)) > 1)


def _curves(page: Page, mapped: Mapping[str, str], choosing: bool) -> list[Curve]:
    """Every curve that the file holds, or an error that says how to name its columns."""
    if not page.rows:
        raise empty_file(page.where)
    if header := named_header(page, mapped):
        return curves_down(page, header, mapped, choosing)
    if not mapped and (curves := curves_across(page)):
        return curves
    header = unnamed_header(page)
    top = (
        header.top
        if header
        else likeliest_header([row.texts for row in page.rows], lambda row: _recognised(row, mapped))
    )
    headings = page.rows[top].texts
    listing = f"Its columns are: {listed(filter(None, headings))}."
    if len(page.sheets) > 1:
        listing += f" That is the sheet {page.title!r}, of: {listed(page.sheets)}."
    named = term_columns(headings, mapped)
    if named and not header and sum(map(bool, headings)) == 1:
        raise no_column(page.where, "rate", listing, NAME, "the spot rates go")
    if named and ("term" in mapped or rate_columns(headings, mapped)):
        raise InputError(f"{page.where}: the column {headings[named[0]]!r} holds no terms, such as 10 or 6M. {listing}")
    if "term" in mapped:
        raise InputError(f"{page.where} has no column {mapped['term']!r}. {listing}")
    if header and not is_heading(headings[header.axes[0]]):
        return curves_down(page, header, mapped, choosing)
    raise no_column(page.where, "term", listing, headings[header.axes[0]] if header else NAME, "the terms go")


def _years(sheet: Sheet, column: Column) -> np.ndarray:
    """Terms in years. Those that name their unit may stand among plain numbers."""
    tenors = np.array([terms.tenor_years(text) for text in column.text])
    plain = np.isnan(tenors)
    numbers = sheet.numbers(Column(column.name, column.cells.where(plain)), required=False)
    years = np.where(plain, numbers / IN_A_YEAR[span_of(column.unit) or "years"], tenors)
    sheet.require(column)
    sheet.report(
        column, (years < 0) | (years > limits.YEARS), f"not a term from 0 to {limits.YEARS:g} years. Correct it"
    )
    sheet.report(column, pd.Series(years).duplicated().to_numpy() & np.isfinite(years), "a repeated term. Keep one")
    return years


def _rates(sheet: Sheet, column: Column, needed: np.ndarray, percent: bool | None, curve: Curve) -> np.ndarray:
    """Fractions. A bare number is in per cent only if the user or the file says so."""
    values = sheet.numbers(column, required=False, percent=True)
    sheet.report(column, column.missing & needed, "missing. Fill it in")
    bare = ~column.in_per_cent & (not is_per_cent(column.unit)) & needed & np.isfinite(values)
    if percent:
        return np.where(bare, values / 100, values)
    if percent is not None or not bare.any():
        return values
    large = bare & (np.abs(values) >= LIKELY_A_PERCENTAGE)
    usual = float(np.median(np.abs(values[bare])))
    if is_per_cent(column.name) and large.any():
        return np.where(bare, values / 100, values)
    if is_per_cent(column.name):
        problem = advised(
            "a percentage or a fraction? ", _SAY_PERCENT, ". If not, take the per cent out of the heading"
        )
        sheet.report(column, bare & (values != 0), problem)
    elif large.any():
        sizes = np.abs(values[bare])
        all_alike = np.mean(sizes >= LIKELY_A_PERCENTAGE) > 0.5 or sizes.max() < _STRAY_MULTIPLE * usual
        if all_alike and not column.in_per_cent.any():
            sheet.problems.add(large, column.name, advised("ambiguous as a rate. ", _SAY_PERCENT), column.shown)
        else:
            sheet.report(column, large, "ambiguous as a rate. Write it like 3% or 0.03")
    elif np.any(np.abs(curve.beside()) >= LIKELY_A_PERCENTAGE):
        sheet.report(column, bare, advised("ambiguous, since other rows look like percentages. ", _SAY_PERCENT))
    elif usual > _HIGH_RATE or is_per_cent(curve.titles):
        sheet.caution(
            advised(f"The rates were read as fractions, so {usual:g} is {100 * usual:g}%. ", _SAY_PERCENT, ".")
        )
    return values


def _caution_if_not_spot(sheet: Sheet, curve: Curve, words: str) -> None:
    """Central banks publish other kinds of rate in the same shape, and their files seldom say which."""
    taken = "The rates were taken as annual effective spot rates"
    if kind := _OTHER_KINDS.search(words.replace("_", " ")):
        sheet.caution(f"{taken}, though the file says {kind[0]!r}. Convert them if they are not.")
    elif any(np.isfinite(both_ways(label)).any() for label in curve.labels):
        sheet.caution(
            f"{taken}. The US Treasury's daily rates are par yields, and the Bank of England's are compounded "
            "continuously: 4% on that basis is 4.08% effective. Convert such rates first."
        )
