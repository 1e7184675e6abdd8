"""The cells of a file of policies, parsed, with the whole file's defaults for those that are empty."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.formats.columns import SEXES, Column
from jointlife.data.formats.dates import DateForms, read_dates
from jointlife.data.formats.sexes import read_sexes
from jointlife.data.formats.sheet import ReadingOptions, Sheet, Source, name_key
from jointlife.data.policies import vocabulary
from jointlife.data.policies.vocabulary import covariate_keys
from jointlife.errors import InputError, one_of

Defaults = Mapping[str, str | float]
Rows = np.ndarray | bool  # a mask, or one answer for every row
_LARGEST_MULTIPLIER = 20  # beyond it, a percentage has probably lost its sign
_MOST_YEARS_APART = 60  # for an age gap or an age shift
_YOUNGEST_RETIREMENT = 1
_WORDS_LOOKED_AT = 20  # of an unread column's distinct ones, to see if they are statuses


def _numbers(sheet: Sheet, column: Column, percent: bool = False) -> np.ndarray:
    return sheet.numbers(column, required=False, percent=percent)


def _within(sheet: Sheet, column: Column, low: float, high: float, remedy: str, percent: bool = False) -> np.ndarray:
    values = _numbers(sheet, column, percent)
    sheet.report(column, (values < low) | (values > high), remedy)
    return values


def _age(sheet: Sheet, column: Column, low: float = 0) -> np.ndarray:
    return _within(sheet, column, low, limits.AGE, f"not an age from {low:g} to {limits.AGE:g}. Correct it")


def _years_apart(sheet: Sheet, column: Column) -> np.ndarray:
    most = _MOST_YEARS_APART
    return _within(sheet, column, -most, most, f"not from -{most} to {most} years. Correct it")


def _age_shift(sheet: Sheet, column: Column) -> np.ndarray:
    values = _years_apart(sheet, column)
    sheet.report(column, np.nan_to_num(values) % 1 != 0, "not a whole number of years. Round it, or use a multiplier")
    return values


def _multiplier(sheet: Sheet, column: Column) -> np.ndarray:
    values = _numbers(sheet, column, percent=True)
    remedy = f"not above 0 and at most {_LARGEST_MULTIPLIER}. Write it like 1.25 or 125%, or leave it empty"
    sheet.report(column, (values <= 0) | (values > _LARGEST_MULTIPLIER), remedy)
    return values


def _benefit(sheet: Sheet, column: Column) -> np.ndarray:
    values = sheet.money(column, required=False)
    sheet.report(column, np.abs(values) > limits.BENEFIT, "too large to be a benefit. Correct it")
    return values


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


# Each gives NaN, or "" among words, where a cell is empty.
_PARSERS: dict[str, Callable[[Sheet, Column], np.ndarray]] = {
    **dict.fromkeys((*vocabulary.NUMERIC_TERMS, "duration", "widowed_at"), _numbers),
    **dict.fromkeys(("share", "rises_to"), partial(_numbers, percent=True)),
    **dict.fromkeys(("age_x", "age_y"), _age),
    **dict.fromkeys(("sex_x", "sex_y"), _male),
    **dict.fromkeys(("multiplier_x", "multiplier_y"), _multiplier),
    **dict.fromkeys(("age_shift_x", "age_shift_y"), _age_shift),
    **dict.fromkeys(("contract", "status"), _name),
    "retirement_age": partial(_age, low=_YOUNGEST_RETIREMENT),
    "age_gap": _years_apart,
    "benefit": _benefit,
    "married": _married,
    "escalation": partial(Sheet.rates, required=False),
    "frequency": partial(
        Sheet.words, meanings=vocabulary.FREQUENCIES, expected="payments a year, or continuous", default=np.nan
    ),
    "state": partial(
        Sheet.words, meanings=vocabulary.STATES, expected="both, x_only, y_only, either or neither", default=""
    ),
    "timing": _choice("advance", "arrears"),
    "method": _choice("exact", "woolhouse"),
    "early_death": _choice("deferred", "immediate", "nothing"),
}
_IN_WORDS = ("contract", "status", "state", "timing", "method", "early_death")


def is_empty(values: np.ndarray) -> np.ndarray:
    """Which parsed cells hold nothing."""
    return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values == "")


def _by_our_names(mapping: Mapping[str, str]) -> dict[str, str]:
    """Any name that a file may use, such as pension for benefit, may stand on the left of a mapping too."""
    ours = {vocabulary.OUR_NAME.get(name_key(str(name)), name): theirs for name, theirs in mapping.items()}
    if len(ours) < len(mapping):
        raise InputError(f"Two of these names mean the same column: {', '.join(map(str, mapping))}. Keep one.")
    return ours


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
        **reading: Unpack[ReadingOptions],
    ) -> None:
        if isinstance(mapping := reading.get("columns"), Mapping):
            reading["columns"] = _by_our_names(mapping)
        self.sheet = Sheet(source, vocabulary.NAMES, fallbacks=vocabulary.EXTRACT_NAMES, **reading)
        self.defaults = _parsed_defaults(self._ours(defaults, covariates), dates, reading.get("decimal"))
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

    def _parse(self, name: str) -> None:
        if name in vocabulary.DATES:  # together, since one order of day and month holds for them all
            names = [date for date in vocabulary.DATES if date in self.sheet]
            self._parsed |= zip(names, read_dates(self.sheet, [self.sheet[date] for date in names], self._dates))
        else:
            self._parsed[name] = _PARSERS[name](self.sheet, self.sheet[name])

    def report(self, name: str, where: np.ndarray, problem: str) -> None:
        """Record a problem, remedy included, under the file's name for that column."""
        if name in self.sheet:
            self.sheet.report(self.sheet[name], where, problem)
        else:
            self.sheet.problems.add(where, name, problem)

    def warn_of_unread_statuses(self, unread: Sequence[str]) -> None:
        """Without its statuses a scheme's widows would be valued as members, whatever that column is called."""
        if "status" in self.sheet:
            return
        for column in self.sheet.columns:
            if column.name not in unread or column.cells.dtype.kind in "iufbM":
                continue
            words = {vocabulary.STATUSES.get(name_key(word)) for word in column.text.unique()[:_WORDS_LOOKED_AT]}
            if words & {"survivor", "deferred", "active"}:
                self.warnings.append(
                    f"The column {column.name} looks like each row's status, and was not read. If it is, pass "
                    f'columns={{"status": "{column.name}"}} (--column), or survivors will be valued as members.'
                )

    def require(self, name: str, rows: Rows = True, remedy: str = "Fill it in") -> None:
        """Those rows need a cell or a default."""
        if name not in self and np.any(rows):
            raise InputError(
                f"{self.sheet.name} has no column {name}. {self.sheet.listing} If it goes by another name, pass "
                f'columns={{"{name}": "that name"}} (--column {name}=NAME). If it is the same in every row, pass '
                f'defaults={{"{name}": ...}} (--default {name}=VALUE).'
            )
        self.report(name, ~self.given(name) & rows, f"missing. {remedy}")


def _parsed_defaults(defaults: Defaults, dates: DateForms, decimal: str | None) -> dict[str, str | float]:
    """Each is read as the one cell of a sheet."""
    parsed = {}
    for given, value in defaults.items():
        name = one_of(
            "name in defaults:", vocabulary.OUR_NAME.get(name_key(given), given), [*_PARSERS, *vocabulary.DATES]
        )
        if name in parsed:
            raise InputError(f"defaults gives {name} twice. Keep one.")
        sheet = Sheet(pd.DataFrame({name: [value]}), {name: ()}, decimal=decimal)
        sheet.name, column = "defaults", sheet[name]
        values = read_dates(sheet, [column], dates)[0] if name in vocabulary.DATES else _PARSERS[name](sheet, column)
        sheet.require(column)
        if sheet.problems.bad.any():
            raise InputError(f"The default {name}={value!r} is {sheet.problems.table()['problem'].iloc[0]}.")
        parsed[name] = values[0]
    if {"deferral", "retirement_age"} <= set(parsed):
        raise InputError("defaults gives both deferral and retirement_age. Keep one.")
    return parsed
