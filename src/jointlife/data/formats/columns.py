"""A column's cells as text or numbers, and the spellings that jointlife understands."""

from __future__ import annotations

import numbers
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jointlife.data.formats.cell_text import MISSING

SEXES = {
    **dict.fromkeys(("m", "male", "man", "husband"), True),
    **dict.fromkeys(("f", "female", "woman", "w", "wife"), False),
}
YES_NO = {
    **dict.fromkeys(("1", "1.0", "1,0", "1.00", "1,00", "true", "t", "yes", "y"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "0.00", "0,00", "false", "f", "no", "n"), False),
}
DEAD_ALIVE = {
    **dict.fromkeys(("dead", "died", "deceased"), True),
    **dict.fromkeys(("alive", "living", "censored"), False),
}
# Given the name of a type, `Series.astype` ignores every thread's warnings for a moment. Given the type, it does not.
OBJECTS, _TEXT, _FLOATS = np.dtype(object), pd.StringDtype("pyarrow"), pd.ArrowDtype(pa.float64())
_MOST_DIGITS_OF_AN_ID = 30
_EXCELS_DIGITS, _SINGLE_PRECISION = 1e15, 2**24  # whole numbers from these up may have been rounded


class Percentage(float):
    """A number that Excel shows as per cent. Its value is the fraction, and its text has the % sign."""


def _as_text(cell: Any) -> str:
    if isinstance(cell, Percentage):
        return f"{100 * cell:.15g}%"
    if isinstance(cell, bool | np.bool_):
        return str(cell)
    if isinstance(cell, float | np.floating):
        is_whole = float(cell).is_integer() and abs(float(cell)) < 10.0**_MOST_DIGITS_OF_AN_ID
        return format(Decimal(repr(float(cell))), ".0f") if is_whole else repr(float(cell))
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _all_text(cells: pd.Series) -> bool:
    return bool(cells.dtype == object and pd.api.types.infer_dtype(cells) == "string")


class Column:
    """A column's name and cells, as the file has them. Each view of the cells is worked out once.

    `unit` is what the file states apart from the name: in a row of units, or by the type of a span of time.
    """

    def __init__(self, name: str, cells: pd.Series, unit: str = "") -> None:
        self.name, self.cells, self.unit = name, cells, unit

    @cached_property
    def stored_numbers(self) -> np.ndarray:
        """Cells stored as numbers, which need no parsing; NaN elsewhere."""
        if self.cells.dtype.kind in "iuf":
            return np.asarray(self.cells.to_numpy(float, na_value=np.nan))
        if isinstance(self.cells.dtype, pd.StringDtype):
            return np.full(len(self.cells), np.nan)
        return np.array(
            [
                float(cell) if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool) else np.nan
                for cell in self.cells.astype(OBJECTS)
            ]
        )

    @cached_property
    def text(self) -> pd.Series:
        """Every cell as trimmed text."""
        cells = self.cells
        if cells.dtype.kind in "iu":
            cells = pd.Series(pd.arrays.ArrowExtensionArray(pa.array(cells).cast(pa.string())))
        elif not isinstance(cells.dtype, pd.StringDtype) and not _all_text(cells):
            if cells.dtype == object:
                cells = cells.map(_as_text, na_action="ignore")
            else:
                # Each distinct value is spelled once. An empty cell's code is -1, which takes the final "".
                codes, distinct = pd.factorize(cells)
                cells = pd.Series([*map(_as_text, distinct), ""], dtype=_TEXT).take(codes).reset_index(drop=True)
        return cells.astype(_TEXT).fillna("").str.strip()

    @cached_property
    def missing(self) -> np.ndarray:
        """Which cells are empty, or hold a word such as NA."""
        if self.cells.dtype.kind in "iuf":
            return np.isnan(self.stored_numbers)
        return np.asarray(self.text.str.lower().isin(MISSING).to_numpy(bool))

    @cached_property
    def in_per_cent(self) -> np.ndarray:
        """Which cells have a % sign, typed or by their format."""
        return np.asarray(self.text.str.endswith("%").to_numpy(bool))

    @cached_property
    def rounded(self) -> np.ndarray:
        """Which cells are whole numbers that lost digits when stored as floats, or written like 1.23457E+17."""
        if self.cells.dtype.kind in "iu":
            return np.zeros(len(self.cells), bool)
        if isinstance(self.cells.dtype, pd.StringDtype) or _all_text(self.cells):
            return np.asarray(self.text.str.fullmatch(r"\d[.,]\d+E\+[1-9]\d").to_numpy(bool))
        limit = _SINGLE_PRECISION if self.cells.dtype == np.float32 else _EXCELS_DIGITS
        long = np.abs(self.stored_numbers) >= limit
        long[long] = [isinstance(cell, float | np.floating) or cell % 10 == 0 for cell in self.cells[long]]
        return np.asarray(long)

    def shown(self, positions: np.ndarray) -> list[str]:
        """The text of a few cells, for a message."""
        return list(Column(self.name, self.cells.iloc[positions]).text)


def between_ends(filled: np.ndarray) -> np.ndarray:
    """Which cells lie from the first that is filled to the last."""
    return np.asarray(np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1])


def _number_pattern(decimal: str) -> str:
    """A sign, digits that may be grouped in thousands, decimals, and an exponent."""
    point, grouping = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}([{grouping} '][0-9]{{3}})+)"
    return rf"[+-]?({whole}({point}[0-9]*)?|{point}[0-9]+)([eE][+-]?[0-9]{{1,3}})?"


def tidied(text: pd.Series) -> pd.Series:
    """Typographic spaces, apostrophes and minus signs made plain; a currency sign removed."""
    for pattern, plain in (("[\u00a0\u202f\u2009]", " "), ("\u2019", "'"), ("\u2212", "-"), ("[$€£]", "")):
        text = text.str.replace(pattern, plain, regex=True)
    return text.str.strip()


def is_number(text: pd.Series, decimal: str) -> np.ndarray:
    """Which cells are numbers when `decimal` is the decimal mark."""
    return np.asarray(text.str.fullmatch(_number_pattern(decimal)).to_numpy(bool))


def parse_numbers(text: pd.Series, decimal: str) -> np.ndarray:
    """NaN where a cell is no number."""
    thousands_marks = "[ ',]" if decimal == "." else "[ '.]"
    digits = text.where(is_number(text, decimal), "nan").str.replace(thousands_marks, "", regex=True)
    return np.asarray(digits.str.replace(",", ".").astype(_FLOATS).to_numpy(float, na_value=np.nan))
