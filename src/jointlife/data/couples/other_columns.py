"""The columns that no layout reads, kept as covariates. Nothing in them is an error until a formula uses it."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jointlife.advice import advised
from jointlife.data.formats.columns import OBJECTS, Column, parse_numbers, tidied
from jointlife.data.formats.decimal_marks import DECIMAL_OR_THOUSANDS, likelier_mark
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import Sheet, name_key

# Follows a cell like 31.500 that the file does not settle, so that nothing later can take it for a number.
UNSETTLED = " (decimals or thousands?)"
_TRUTHS = {"true": 1.0, "false": 0.0}
_OF_ONE_LIFE = re.compile(r".*([\W_][xy]|[\W_a-z][XY])")


def covariate_values(column: Column, decimal: str | None = None) -> np.ndarray:
    """Floats with NaN if every filled cell is a number, true or false. Otherwise trimmed text, with None.

    With no `decimal`, the mark is the one under which more of the column's cells are numbers. If neither is, a cell
    whose value depends on the mark stays text, and ends in `UNSETTLED`.
    """
    if column.cells.dtype.kind in "iuf":
        return column.stored_numbers
    if column.cells.dtype.kind == "O" and not isinstance(column.cells.dtype, pd.StringDtype):
        column = Column(column.name, column.cells.astype(OBJECTS))  # whatever the cells are, they can be spelled
    codes, distinct = pd.factorize(column.text)
    spellings = pd.Series(distinct)
    digits = tidied(spellings).str.replace(" ?%$", "", regex=True)
    mark = decimal or likelier_mark([digits])
    parsed = parse_numbers(digits, mark or ".")
    among_numbers = 2 * np.isfinite(parsed).sum() > len(np.unique(codes[~column.missing]))
    if mark is None:
        written = np.isin(np.arange(len(parsed)), codes[np.isnan(column.stored_numbers)])
        unsettled = written & (np.abs(parsed - parse_numbers(digits, ",")) > 0)
        parsed = np.where(unsettled, np.nan, parsed)
        spellings = spellings.mask(unsettled & among_numbers, spellings + UNSETTLED)
    parsed = np.where(spellings.str.endswith("%").to_numpy(bool), parsed / 100, parsed)
    for word, value in _TRUTHS.items():
        parsed[(spellings.str.lower() == word).to_numpy(bool)] = value
    numbers = np.where(np.isnan(column.stored_numbers), parsed[codes], column.stored_numbers)
    if not np.any(np.isnan(numbers) & ~column.missing):
        return numbers
    is_none = (spellings.str.lower() == "none").to_numpy(bool)[codes]  # among words, that is a category
    text = spellings.to_numpy(object, copy=True)
    if among_numbers:  # with a slip in it. Whatever reads the rest knows only points, and no thousands
        marked = np.isfinite(parsed) & digits.str.contains("[.,]" if mark == "," else ",").to_numpy(bool)
        text[marked] = [f"{number:.15g}" for number in parsed[marked]]
    text = text[codes]
    text[column.missing & ~is_none] = None
    return np.asarray(text)


def is_unsettled(values: np.ndarray) -> np.ndarray:
    """Which of a covariate's values could hold decimals or thousands."""
    if values.dtype != object:
        return np.zeros(values.shape, bool)
    codes, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    unsettled = np.array([isinstance(value, str) and value.endswith(UNSETTLED) for value in distinct.tolist()], bool)
    return np.asarray(unsettled[codes].reshape(values.shape))


def other_columns(sheet: Sheet) -> dict[str, np.ndarray]:
    """The values of each named column that nothing has read. A second column of one name is numbered."""
    unread = [column for column in sheet.columns if _is_unread(sheet, column)]
    covariates: dict[str, np.ndarray] = {}
    for position, column in enumerate(unread):
        namesakes = sum(earlier.name == column.name for earlier in unread[:position])
        values = covariate_values(column, sheet.decimal)
        covariates[f"{column.name}.{namesakes}" if namesakes else column.name] = values
        if (unsettled := is_unsettled(values)).any():
            question = sheet.ambiguous(column, unsettled, DECIMAL_OR_THOUSANDS)
            sheet.caution(advised(question, " Until then, the column cannot be used as numbers."))
    return covariates


def _is_unread(sheet: Sheet, column: Column) -> bool:
    return bool(sheet.unused(lambda name: shorten(name) == column.name))


def of_paired_rows(columns: Mapping[str, np.ndarray], x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    """The covariates of couples whose lives are at the positions `x` and `y` of a file with one row a life."""
    lives = {"x": x, "y": y}
    return pd.DataFrame({f"{name}_{life}": columns[name][at] for name in columns for life, at in lives.items()})


def of_couples_rows(columns: Mapping[str, np.ndarray], only_x: np.ndarray, only_y: np.ndarray) -> pd.DataFrame:
    """The covariates of a file with one row a couple. A lone life's values fill both its column and the other's."""
    covariates = dict(columns)
    names = {name_key(name): name for name in columns if _OF_ONE_LIFE.fullmatch(name)}
    for key, name_x in names.items():
        if key.endswith("x") and (name_y := names.get(f"{key[:-1]}y")):
            for name, other, rows in ((name_x, name_y, only_y), (name_y, name_x, only_x)):
                if rows.any():
                    covariates[name] = np.where(rows, columns[other], columns[name])
    return pd.DataFrame(covariates)
