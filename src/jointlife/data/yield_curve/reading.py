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
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import both_ways
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.names import Names, closest, listed, name_key, no_column
from jointlife.data.formats.raw import filled
from jointlife.data.formats.sheet import LIKELY_A_PERCENTAGE, ReadingOptions, Sheet, Source
from jointlife.data.formats.sources import RawRows, raw_rows
from jointlife.data.formats.text_files import HEADER_ROWS
from jointlife.data.formats.units import IN_A_YEAR, is_per_cent, span_of
from jointlife.data.yield_curve import terms
from jointlife.data.yield_curve.across import curves_across
from jointlife.data.yield_curve.curve import Choice, Curve, chosen, label_of
from jointlife.data.yield_curve.down import curves_down, named_heading, names_rates, unnamed_heading
from jointlife.errors import DataWarning, InputError, flag, warn

_VOCABULARY = {"term": (), "rate": ()}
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
    if unknown := set(reading) - set(ReadingOptions.__annotations__):
        raise TypeError(f"Interest.read() got an unexpected keyword argument {min(unknown)!r}")
    percent = None if percent is None else flag("percent", percent)
    mapped = Names(_VOCABULARY, None, reading.get("columns")).mapped
    file = raw_rows(source, lambda row: _recognised(row, mapped), reading.get("sheet"), reading.get("encoding"))
    curves = _curves(file, mapped, choosing=table is not None)
    curve = chosen(curves, table, file.name)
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
        raise InputError(f"{file.name} has no term above 0. Give a rate for a later one.")
    _caution_if_not_spot(sheet, curve, f"{curve.titles} {rate_name} {file.sheet or ''}")
    for note in sheet.cautions:
        warn(advised(f"{file.name}: ", note), DataWarning)
    order = np.argsort(years[later])
    name = f"{file.name}, {' '.join(curve.labels)}" if len(curves) > 1 else file.name
    return years[later][order].tolist(), rates[later][order].tolist(), name


def _recognised(row: Sequence[Any], mapped: Mapping[str, str]) -> int:
    """How like a curve's header a row is, for choosing the separator and the sheet."""
    cells = [cell for cell in row[: limits.COLUMNS] if filled(cell)]
    keys = set(map(name_key, cells))
    score = 2 * sum(name_key(name) in keys for name in mapped.values())
    score += any(map(terms.names_terms, cells)) + any(map(names_rates, cells))
    return score or int(sum(map(terms.is_tenor, cells)) > 1)


def _curves(file: RawRows, mapped: Mapping[str, str], choosing: bool) -> list[Curve]:
    """Every curve that the file holds, or an error that says how to name its columns."""
    head = [[label_of(cell) for cell in cells] for _, cells in file.rows[:HEADER_ROWS]]
    if not any(map(any, head)):
        raise InputError(f"{file.name} is empty. It needs a header row and at least one row below it.")
    if heading := named_heading(file, mapped):
        return curves_down(heading, mapped.get("rate"), choosing)
    if not mapped and (curves := curves_across(file)):
        return curves
    heading = unnamed_heading(file)
    names = heading.names if heading else max(head, key=lambda row: (_recognised(row, mapped), sum(map(bool, row))))
    listing = f"Its columns are: {listed(filter(None, names))}."
    if len(file.sheets) > 1:
        listing += f" That is the sheet {file.sheet!r}, of: {listed(file.sheets)}."
    if "term" in mapped:
        if any(closest(mapped["term"], row) for row in head):
            raise InputError(f"{file.name}: the column {mapped['term']!r} holds no terms, such as 10 or 6M. {listing}")
        raise InputError(f"{file.name} has no column {mapped['term']!r}. {listing}")
    if not heading or heading.term_columns[0] >= len(names):
        raise no_column(file.name, "term", listing, NAME, "the terms go")
    guess = names[heading.term_columns[0]]
    if not re.fullmatch(r"(Unnamed: \d+)?", guess):
        raise no_column(file.name, "term", listing, guess, "the terms go")
    return curves_down(heading, mapped.get("rate"), choosing)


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
