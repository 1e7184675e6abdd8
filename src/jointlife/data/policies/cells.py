"""The cells of a file of policies, parsed, with the whole file's defaults for those that are empty."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import VALUE, Advice, Blank, advised
from jointlife.data.formats.columns import SEXES, Column
from jointlife.data.formats.dates import DateForms, read_dates, read_periods
from jointlife.data.formats.names import no_column
from jointlife.data.formats.problems import with_its_advice
from jointlife.data.formats.sexes import read_sexes
from jointlife.data.formats.sheet import ReadingOptions, Sheet, Source, name_key
from jointlife.data.formats.units import hints_at_per_cent
from jointlife.data.policies import vocabulary
from jointlife.data.policies.headings import as_years, caution_if_unknown_unit, check_frequency, times_a_year, unit_of
from jointlife.data.policies.vocabulary import covariate_keys, index_key
from jointlife.errors import InputError, MissingColumnError, one_of

Defaults = Mapping[str, str | float]
Rows = np.ndarray | bool  # a mask, or one answer for every row
_YOUNGEST_RETIREMENT = 1
_ROUNDED_MONTHS = 6e-5  # years; 1.9167 is 23 months, and 1.917 may be a count of days
_A_DATE = r"\d{4}[-/.]\d|\d[-/. ]\w+[-/. ]\d{4}|[A-Za-z]{3}.*\d{4}"


def _numbers(sheet: Sheet, column: Column, percent: bool = False) -> np.ndarray:
    return sheet.numbers(column, required=False, percent=percent)


def _years(sheet: Sheet, column: Column) -> np.ndarray:
    """A whole number of months that was rounded is made exact, so that a payment falls on the right side of it."""
    in_its_unit = as_years(sheet, column)
    caution_if_unknown_unit(sheet, column, in_its_unit.unit or "years")
    years = _numbers(sheet, in_its_unit)
    nearest = np.round(12 * years) / 12
    return np.where(np.abs(years - nearest) < _ROUNDED_MONTHS, nearest, years)


def _within(sheet: Sheet, column: Column, low: float, high: float, remedy: str, percent: bool = False) -> np.ndarray:
    values = _numbers(sheet, column, percent)
    sheet.report(column, (values < low) | (values > high), remedy)
    return values


def _age(sheet: Sheet, column: Column, low: float = 0) -> np.ndarray:
    return _within(
        sheet, as_years(sheet, column), low, limits.AGE, f"not an age from {low:g} to {limits.AGE:g}. Correct it"
    )


def _years_apart(sheet: Sheet, column: Column) -> np.ndarray:
    most = limits.YEARS_APART
    return _within(sheet, as_years(sheet, column), -most, most, f"not from -{most} to {most} years. Correct it")


def _age_shift(sheet: Sheet, column: Column) -> np.ndarray:
    values = _years_apart(sheet, column)
    sheet.report(column, np.nan_to_num(values) % 1 != 0, "not a whole number of years. Round it, or use a multiplier")
    return values


def _multiplier(sheet: Sheet, column: Column) -> np.ndarray:
    values = _numbers(sheet, column, percent=True)
    remedy = f"not above 0 and at most {limits.MULTIPLIER}. Write it like 1.25 or 125%, or leave it empty"
    sheet.report(column, (values <= 0) | (values > limits.MULTIPLIER), remedy)
    return values


def _benefit(sheet: Sheet, column: Column) -> np.ndarray:
    if (times := times_a_year(sheet, column)) > 1:
        sheet.notes.append(f"The column {column.name} was multiplied by {times}, to give amounts a year.")
    caution_if_unknown_unit(sheet, column, "plain amounts")
    values = times * sheet.money(column, required=False)
    sheet.report(column, np.abs(values) > limits.BENEFIT, "too large to be a benefit. Correct it")
    return values


def _share(sheet: Sheet, column: Column) -> np.ndarray:
    """Under a heading that says per cent, 50 is a half."""
    values = _numbers(sheet, column, percent=True)
    bare = ~column.in_per_cent & (hints_at_per_cent(column.name) and not column.unit)
    return np.where(bare, values / 100, values) if np.any(values[bare] > 1) else values


def _count(sheet: Sheet, column: Column) -> np.ndarray:
    unit_of(sheet, column, "plain numbers of lives")
    return _within(sheet, column, 0, limits.BENEFIT, "not a number of lives, from 0 up. Correct it")


def _frequency(sheet: Sheet, column: Column) -> np.ndarray:
    check_frequency(sheet, column)
    return sheet.words(column, vocabulary.FREQUENCIES, "payments a year, or continuous", np.nan)


def _rate(sheet: Sheet, column: Column, indices: Collection[str]) -> np.ndarray:
    """Infinity where the cell names an index."""
    unit_of(sheet, column, "rates a year, like 3%", ("years", "per cent"))
    in_words = column.text.str.contains("^[A-Za-z]").to_numpy(bool) & ~column.missing
    define = Advice("indices", Blank('{"that name": ...}', "NAME=CURVE"), flag="--index")
    problem = advised("not a rate or an index. Write it like 3%, or define the index, as ", define)
    sheet.report(column, in_words & ~np.isin(_key(sheet, column, index_key), list(indices)), problem)
    rates = sheet.rates(Column(column.name, column.cells.mask(in_words), column.unit), required=False)
    return np.where(in_words, np.inf, rates)


def _married(sheet: Sheet, column: Column) -> np.ndarray:
    """Words and proportions may be mixed in one column."""
    remedy = "not a proportion married. Write yes, no, or a number from 0 to 1 such as 0.8 or 80%"
    words = column.text.str.lower()
    in_words = words.str.contains("^[a-z]").to_numpy(bool) & ~column.missing
    sheet.report(column, in_words & ~words.isin(list(vocabulary.MARRIED)).to_numpy(bool), remedy)
    proportions = _within(
        sheet, Column(column.name, column.cells.mask(in_words), column.unit), 0, 1, remedy, percent=True
    )
    return np.where(in_words, words.map(vocabulary.MARRIED).to_numpy(float, na_value=np.nan), proportions)


def _male(sheet: Sheet, column: Column) -> np.ndarray:
    return sheet.words(column, {word: float(male) for word, male in SEXES.items()}, "M or F", np.nan)


def _choice(*words: str) -> Callable[[Sheet, Column], np.ndarray]:
    expected = f"{', '.join(words[:-1])} or {words[-1]}"
    return lambda sheet, column: sheet.words(column, dict(zip(words, words)), expected, "")


def _name(_: Sheet, column: Column) -> np.ndarray:
    """Free text, in lower case with hyphens between its words."""
    codes, names = pd.factorize(column.text)
    tidy = np.array([re.sub(r"[\s_]+", "-", name.lower()) for name in names.tolist()], object)
    return np.where(column.missing, "", tidy[codes])


def _key(_: Sheet, column: Column, key: Callable[[str], str] = name_key) -> np.ndarray:
    """A name that the user gives elsewhere too, as its key."""
    codes, names = pd.factorize(column.text)
    return np.where(column.missing, "", np.array([key(name) for name in names.tolist()], object)[codes])


def _holds_percentages(column: Column) -> bool:
    return hints_at_per_cent(column.name) or hints_at_per_cent(column.unit) or bool(column.in_per_cent.any())


def _holds_dates(column: Column) -> bool:
    return bool(column.text.str.contains(_A_DATE).any())


# Each gives NaN, or "" among words, where a cell is empty.
_PARSERS: dict[str, Callable[[Sheet, Column], np.ndarray]] = {
    **dict.fromkeys(vocabulary.NUMERIC_TERMS, _numbers),
    **dict.fromkeys(("term", "deferral", "guarantee", "next_increase", "duration", "widowed_at"), _years),
    **dict.fromkeys(("group_x", "group_y"), _key),
    "share": _share,
    "rises_to": partial(_numbers, percent=True),
    **dict.fromkeys(("age_x", "age_y"), _age),
    **dict.fromkeys(("sex_x", "sex_y"), _male),
    **dict.fromkeys(("multiplier_x", "multiplier_y"), _multiplier),
    **dict.fromkeys(("age_shift_x", "age_shift_y"), _age_shift),
    **dict.fromkeys(("contract", "status"), _name),
    "retirement_age": partial(_age, low=_YOUNGEST_RETIREMENT),
    "age_gap": _years_apart,
    **dict.fromkeys(("benefit", "partner_benefit"), _benefit),
    "benefit_at": _choice("entry", "now"),
    "count": _count,
    "married": _married,
    "frequency": _frequency,
    "state": partial(
        Sheet.words, meanings=vocabulary.STATES, expected="both, x_only, y_only, either or neither", default=""
    ),
    "timing": _choice("advance", "arrears"),
    "method": _choice("exact", "woolhouse"),
    "early_death": _choice("deferred", "immediate", "nothing"),
}
_IN_WORDS = ("contract", "status", "state", "timing", "method", "early_death", "benefit_at", "group_x", "group_y")


def is_empty(values: np.ndarray) -> np.ndarray:
    """Which parsed cells hold nothing."""
    return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values == "")


class Cells:
    """A file of policies, column by column. Dates are day numbers, and sexes are 1 for a man and 0 for a woman.

    `notes` gathers what the user should know, and `warnings` what may well be a mistake.
    """

    def __init__(
        self,
        source: Source,
        defaults: Defaults | None,
        dates: DateForms,
        male: str | int | None,
        covariates: Sequence[str] = (),
        indices: Collection[str] = (),
        **reading: Unpack[ReadingOptions],
    ) -> None:
        self.sheet = Sheet(source, vocabulary.NAMES, fallbacks=vocabulary.EXTRACT_NAMES, **reading)
        if any(map(_holds_dates, self.sheet.called("next_increase"))) and "next_increase_on" not in self.sheet:
            self.sheet.rename("next_increase", "next_increase_on")
        if any(map(_holds_percentages, self.sheet.called("partner_benefit"))) and "share" not in self.sheet:
            self.sheet.rename("partner_benefit", "share")
        self._parsers = _PARSERS | dict.fromkeys(vocabulary.RATES, partial(_rate, indices=indices))
        self.defaults = _parsed_defaults(self._ours(defaults, covariates), self._parsers, dates, reading.get("decimal"))
        self.notes, self.warnings = self.sheet.notes, list[str]()
        self._dates, self._parsed = dates, dict[str, np.ndarray]()
        sexes = [name for name in ("sex_x", "sex_y") if name in self.sheet]
        if male is not None and not sexes:
            sexes = ["sex_x"]  # so that the error says how to name the column
        self._parsed |= zip(sexes, read_sexes(self.sheet, [self.sheet[name] for name in sexes], male))

    def _ours(self, defaults: Defaults | None, covariates: Sequence[str]) -> Defaults:
        """The defaults, without those that are only for covariates. One column may serve as both, as pension can."""
        if not isinstance(defaults, Mapping | None):
            raise InputError('defaults must map names of columns to values, like {"married": 0.8, "age_gap": 3}.')
        kept, keys = {}, covariate_keys(covariates)
        for given, value in (defaults or {}).items():
            key = name_key(given)
            if not isinstance(value, str | numbers.Real | datetime.date | np.bool_) or pd.isna(value):
                name = vocabulary.OUR_NAME.get(key, given)
                raise InputError(f"The default for {name} must be one number or piece of text, not {value!r}.")
            ours = vocabulary.OUR_NAME.get(key) if key in keys else None
            if key not in keys or (ours and (ours not in self.sheet or name_key(self.sheet[ours].name) == key)):
                kept[given] = value
        return kept

    def __len__(self) -> int:
        return len(self.sheet)

    def __contains__(self, name: str) -> bool:
        return name in self.sheet or name in self.defaults

    def written(self, name: str) -> np.ndarray:
        """Which rows have something in that column of the file, readable or not."""
        return ~self.sheet[name].missing if name in self.sheet else np.zeros(len(self), bool)

    def overrules(self, name: str, rival: str) -> bool:
        """Whether the user mapped this column and not its rival, so that it counts where a row has both."""
        return name in self.sheet.mapped and rival not in self.sheet.mapped

    def given(self, name: str) -> np.ndarray:
        """Which rows have a cell or a default."""
        return self.written(name) | (name in self.defaults)

    def read(self, name: str, default_for: Rows = True) -> np.ndarray:
        """The column, with its default in the empty cells of the rows `default_for`."""
        if name not in self.sheet:
            values = np.full(len(self), "" if name in _IN_WORDS else np.nan)
        else:
            if name not in self._parsed:
                self._parse(name)
            values = self._parsed[name]
        return (
            np.where(is_empty(values) & default_for, self.defaults[name], values) if name in self.defaults else values
        )

    def index_names(self, name: str, rates: np.ndarray) -> np.ndarray:
        """The `index_key` of the index in each row where the `rates` that were read say that there is one."""
        written = _key(self.sheet, self.sheet[name], index_key) if name in self.sheet else ""
        return np.where(
            np.isinf(rates), np.where(self.written(name), written, self.defaults.get(f"{name}_index", "")), ""
        )

    def _parse(self, name: str) -> None:
        if name not in vocabulary.DATES:
            self._parsed[name] = self._parsers[name](self.sheet, self.sheet[name])
            self._warn_of_none(name)
            return
        names = [date for date in vocabulary.DATES if date in self.sheet]  # one order of day and month holds for all
        for date, periods in zip(names, read_periods(self.sheet, [self.sheet[one] for one in names], self._dates)):
            self._parsed[date] = np.where(periods.coarse, np.floor(periods.middle), periods.first)
            if date == "next_increase_on":
                self.report(date, periods.coarse, "not a day. Write it like 2026-04-06")
            elif count := periods.coarse.sum():
                column = self.sheet[date].name
                self.notes.append(
                    f"Dates in {column} that give only a month or a year, taken at its middle: {count:,}."
                )

    def _warn_of_none(self, name: str) -> None:
        """Python writes None for an empty cell, but a person means 0 by it."""
        column = self.sheet[name]
        has_a_default = name in self.defaults or name in ("share", "partner_benefit")
        if has_a_default and column.missing.any() and (count := np.sum(column.text.str.lower() == "none")):
            self.warnings.append(
                f"Cells of {column.name} that say none, and so were taken as empty: {count:,}. They take the default. "
                "If they mean 0, write that."
            )

    def report(self, name: str, where: np.ndarray, problem: str) -> None:
        """Record a problem, remedy included, under the file's name for that column."""
        if name in self.sheet:
            self.sheet.report(self.sheet[name], where, problem)
        else:
            self.sheet.problems.add(where, name, problem)

    def require(self, name: str, rows: Rows = True, remedy: str = "Fill it in") -> None:
        """Those rows need a cell or a default."""
        if name not in self and np.any(rows):
            missing, default = no_column(self.sheet.name, name, self.sheet.listing), Advice("defaults", {name: VALUE})
            raise MissingColumnError(advised(missing, " If it is the same in every row, pass ", default, "."))
        self.report(name, ~self.given(name) & rows, advised("missing. ", remedy))


def _parsed_defaults(
    defaults: Defaults,
    parsers: Mapping[str, Callable[[Sheet, Column], np.ndarray]],
    dates: DateForms,
    decimal: str | None,
) -> dict[str, str | float]:
    """Each is read as the one cell of a sheet."""
    parsed = {}
    for given, value in defaults.items():
        name = one_of(
            "name in defaults:", vocabulary.OUR_NAME.get(name_key(given), given), [*parsers, *vocabulary.DATES]
        )
        if name == "next_increase" and _holds_dates(Column(name, pd.Series([value]))):
            name = "next_increase_on"
        if name in parsed:
            raise InputError(f"defaults gives {name} twice. Keep one.")
        sheet = Sheet(pd.DataFrame({name: [value]}), {name: ()}, decimal=decimal)
        sheet.name, column = "defaults", sheet[name]
        values = read_dates(sheet, [column], dates)[0] if name in vocabulary.DATES else parsers[name](sheet, column)
        sheet.require(column)
        if sheet.problems.bad.any():
            problems = sheet.problems.table()
            problem = with_its_advice(problems, problems["problem"].iloc[0])
            raise InputError(advised(f"The default {name}={value!r} is ", problem, "."))
        parsed[name] = values[0]
        if name in vocabulary.RATES and np.isinf(values[0]):
            parsed[f"{name}_index"] = index_key(str(value))
    if {"deferral", "retirement_age"} <= set(parsed):
        raise InputError("defaults gives both deferral and retirement_age. Keep one.")
    return parsed
