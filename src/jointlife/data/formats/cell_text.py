"""What one cell holds, before its column is parsed. These tests serve to find a table, never to read its rates."""

from __future__ import annotations

import math
import re
from typing import Any

import pandas as pd

MISSING = ("", ".", "na", "n/a", "nan", "nat", "null", "<na>", "none")
_NOTHING = frozenset((*MISSING, "-", "–", "—", "..", "...", "nd", "#n/a"))
_FIGURE = re.compile(r"[-+−]?[\d.,'\s]*\d[.,]?(?:[eE][-+]?\d+)?\s*%?")


def filled(cell: Any) -> bool:
    """Whether a cell holds anything."""
    return cell is not None and (not isinstance(cell, str) or bool(cell.strip()))


def text_of(cell: Any) -> str:
    """A cell as a person sees it, on one line."""
    if not isinstance(cell, str) and (cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell))):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())


def is_nothing(text: str) -> bool:
    """Whether a cell is empty, or holds a publisher's mark for no value."""
    return text.lower() in _NOTHING


def is_heading(text: str) -> bool:
    """Whether a cell of a header names its column. pandas writes "Unnamed: 0" over one that had no name."""
    return bool(text) and not text.startswith("Unnamed: ")


def is_figure(text: str) -> bool:
    """Whether a cell is digits and their marks, under any convention, and so is not words."""
    return bool(_FIGURE.fullmatch(text))


def number_in(text: str) -> float:
    """A cell's number under either decimal mark, or NaN. One with thousands marks has none, nor has a date."""
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-").rstrip("% "))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def has_number(text: str) -> bool:
    """Whether `number_in` finds one."""
    return not math.isnan(number_in(text))
