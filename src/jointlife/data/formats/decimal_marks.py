"""Whether a file's numbers have a decimal point or a decimal comma."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.columns import Column, is_number, tidied

DECIMAL_OR_THOUSANDS = advised("could hold decimals or thousands. Pass ", Advice("decimal", ".", ","), ".")
OTHER_MARK = {".": ",", ",": "."}
_ROWS_SHOWING_HABIT = 2000


def likelier_mark(texts: Iterable[pd.Series]) -> str | None:
    """The decimal mark under which more cells are numbers."""
    lead = sum(int(is_number(text, ".").sum()) - int(is_number(text, ",").sum()) for text in texts)
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def usual_mark(columns: Iterable[Column]) -> str | None:
    """The habit of a file's first rows, if they show one."""
    heads = [Column("", column.cells[:_ROWS_SHOWING_HABIT]) for column in columns]
    return likelier_mark(tidied(head.text[np.isnan(head.stored_numbers)]).str.rstrip(" %") for head in heads)


def read_both_ways(text: pd.Series, separator: str) -> np.ndarray:
    """Which cells are like 1,250. A point is suspect only among semicolons, the European habit."""
    suspect = "[.,]" if separator == ";" else ","
    return np.asarray(text.str.contains(suspect).to_numpy(bool) & is_number(text, "."))


def groups_thousands(column: Column, values: np.ndarray) -> np.ndarray:
    """Which amounts like 12.500 may be thousands, since every other amount in the column is whole."""
    grouped = tidied(column.text).str.fullmatch("-?[1-9][0-9]{0,2}[.,][0-9]{3}").to_numpy(bool)
    suspect = np.isnan(column.stored_numbers) & grouped & (np.abs(values) < 1000)
    return np.asarray(suspect & np.all(suspect | (np.nan_to_num(values) % 1 == 0)))
