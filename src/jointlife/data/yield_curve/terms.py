"""Terms as curves write them: 10, 10Y, 6M, "1 Mo", "3 months" or ON."""

from __future__ import annotations

import math
import re
from typing import Any

from jointlife import limits
from jointlife.data.formats.names import name_key
from jointlife.data.formats.raw import filled
from jointlife.data.formats.units import IN_A_YEAR, span_of

# "Main menu" is the link that stands above the terms in EIOPA's workbook.
_TERM_NAMES = ("term", "maturity", "years", "tenor", "year", "months", "maturities", "terms", "tenors", "mainmenu")
_NUMBER = r"\d+(?:[.,]\d+)?"
_PART = re.compile(rf"({_NUMBER})[ _-]?([^\W\d_]+)\.? ?")
_TENOR = re.compile(rf"x?(?:{_PART.pattern})+")  # R puts an X before a heading that starts with a digit
_LETTERS = {"m": "months", "w": "weeks", "d": "days"}
_DAYS_OF = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2}
_BRACKET = re.compile(r"[(\[].*")
_LONGEST_TENOR = 30  # characters


def text_of(cell: Any) -> str:
    """A raw cell as trimmed text."""
    return str(cell).strip() if filled(cell) else ""


def tenor_years(cell: Any) -> float:
    """The years in a term that names its unit, such as 6M or 1Y6M; NaN for anything else."""
    text = text_of(cell).lower()
    if text in _DAYS_OF:
        return _DAYS_OF[text] / IN_A_YEAR["days"]
    if len(text) > _LONGEST_TENOR or not _TENOR.fullmatch(text):
        return math.nan
    return sum(
        float(count.replace(",", ".")) / IN_A_YEAR.get(_LETTERS.get(unit) or span_of(unit) or "", math.nan)
        for count, unit in _PART.findall(text)
    )


def rough_number(cell: Any) -> float:
    """A cell's number under either decimal mark, or NaN. It serves to find a curve, never to read its rates."""
    try:
        value = float(text_of(cell).replace(",", ".").replace("\u2212", "-").rstrip("% "))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def is_number(cell: Any) -> bool:
    """Whether a cell could be a rate."""
    return not math.isnan(rough_number(cell))


def is_tenor(cell: Any) -> bool:
    """Whether a cell is a term that names its unit."""
    return not math.isnan(tenor_years(cell))


def is_term(cell: Any) -> bool:
    """Whether a cell could be a term, in years or months."""
    return 0 <= rough_number(cell) <= limits.YEARS * IN_A_YEAR["months"] / 2 or is_tenor(cell)


def names_terms(heading: Any) -> bool:
    """Whether a heading is one of the usual ones for terms, perhaps with a unit in brackets."""
    return isinstance(heading, str) and name_key(_BRACKET.sub("", heading)) in _TERM_NAMES


def unit_in(heading: str) -> str:
    """The span of time that a heading names, as in "Maturity (months)", or ""."""
    return next(filter(None, map(span_of, re.findall(r"[^\W\d_]+", heading))), "")
