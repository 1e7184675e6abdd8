"""The columns that no layout reads, kept as covariates. Nothing in them is an error until a formula uses it."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jointlife.data.formats.columns import OBJECTS, Column, parse_numbers, tidied
from jointlife.data.formats.decimal_marks import likelier_mark, usual_mark
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import Sheet, name_key

_TRUTHS = {"true": 1.0, "false": 0.0}
_OF_ONE_LIFE = re.compile(r".*([\W_][xy]|[\W_a-z][XY])")


def covariate_values(column: Column, decimal: str | None = None) -> np.ndarray:
    """Floats with NaN if every filled cell is a number, true or false. Otherwise trimmed text, with None.

    With no `decimal`, the mark is the one under which more of the column's cells are numbers.
    """
    if column.cells.dtype.kind in "iuf":
        return column.stored_numbers
    if column.cells.dtype.kind == "O" and not isinstance(column.cells.dtype, pd.StringDtype):
        column = Column(column.name, column.cells.astype(OBJECTS))  # whatever the cells are, they can be spelled
    codes, distinct = pd.factorize(column.text)
    spellings = pd.Series(distinct)
    digits = tidied(spellings).str.replace(" ?%$", "", regex=True)
    parsed = parse_numbers(digits, decimal or likelier_mark([digits]) or ".")
    parsed = np.where(spellings.str.endswith("%").to_numpy(bool), parsed / 100, parsed)
    for word, value in _TRUTHS.items():
        parsed[(spellings.str.lower() == word).to_numpy(bool)] = value
    numbers = np.where(np.isnan(column.stored_numbers), parsed[codes], column.stored_numbers)
    if not np.any(np.isnan(numbers) & ~column.missing):
        return numbers
    is_none = (spellings.str.lower() == "none").to_numpy(bool)[codes]  # among words, that is a category
    text = spellings.to_numpy(object)[codes]
    text[column.missing & ~is_none] = None
    return np.asarray(text)


def other_columns(sheet: Sheet, decimal: str | None) -> dict[str, np.ndarray]:
    """The values of each named column that nothing has read. A second column of one name is numbered."""
    unread = [column for column in sheet.columns if _is_unread(sheet, column)]
    if unread and decimal is None:
        decimal = usual_mark(column for column in sheet.columns if column not in unread)
    found: dict[str, np.ndarray] = {}
    for position, column in enumerate(unread):
        namesakes = sum(earlier.name == column.name for earlier in unread[:position])
        found[f"{column.name}.{namesakes}" if namesakes else column.name] = covariate_values(column, decimal)
    return found


def _is_unread(sheet: Sheet, column: Column) -> bool:
    return bool(sheet.unused(lambda name: shorten(name) == column.name))


def of_paired_rows(columns: Mapping[str, np.ndarray], x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    """The covariates of couples whose lives are at the positions `x` and `y` of a file with one row a life."""
    lives = {"x": x, "y": y}
    return pd.DataFrame({f"{name}_{life}": columns[name][at] for name in columns for life, at in lives.items()})


def of_couples_rows(columns: Mapping[str, np.ndarray], only_x: np.ndarray, only_y: np.ndarray) -> pd.DataFrame:
    """The covariates of a file with one row a couple. A lone life's values fill both its column and the other's."""
    found = dict(columns)
    names = {name_key(name): name for name in columns if _OF_ONE_LIFE.fullmatch(name)}
    for key, name_x in names.items():
        if key.endswith("x") and (name_y := names.get(f"{key[:-1]}y")):
            for name, other, rows in ((name_x, name_y, only_y), (name_y, name_x, only_x)):
                if rows.any():
                    found[name] = np.where(rows, columns[other], columns[name])
    return pd.DataFrame(found)
