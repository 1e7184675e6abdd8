"""Terms as curves write them: 10, 10Y, 6M, "1 Mo", "3 months" or ON."""

from __future__ import annotations

import math
import re

from jointlife import limits
from jointlife.data.formats.cell_text import number_in
from jointlife.data.formats.names import name_key
from jointlife.data.formats.units import IN_A_YEAR, span_of

# "Main menu" is the link that stands above the terms in EIOPA's workbook.
NAMES = ("term", "maturity", "years", "tenor", "year", "months", "maturities", "terms", "tenors", "mainmenu")
_NUMBER = r"\d+(?:[.,]\d+)?"
_PART = re.compile(rf"({_NUMBER})[ _-]?([^\W\d_]+)\.? ?")
_TENOR = re.compile(rf"x?(?:{_PART.pattern})+")  # R puts an X before a heading that starts with a digit
_LETTERS = {"m": "months", "w": "weeks", "d": "days"}
_DAYS_OF = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2}
_BRACKET = re.compile(r"[(\[].*")
_LONGEST_TENOR = 30  # characters


def tenor_years(text: str) -> float:
    """The years in a term that names its unit, such as 6M or 1Y6M; NaN for anything else."""
    text = text.lower()
    if text in _DAYS_OF:
        return _DAYS_OF[text] / IN_A_YEAR["days"]
    if len(text) > _LONGEST_TENOR or not _TENOR.fullmatch(text):
        return math.nan
    return sum(
        float(count.replace(",", ".")) / IN_A_YEAR.get(_LETTERS.get(unit) or span_of(unit) or "", math.nan)
        for count, unit in _PART.findall(text)
    )


def is_tenor(text: str) -> bool:
    """Whether a cell is a term that names its unit."""
    return not math.isnan(tenor_years(text))


def is_term(text: str) -> bool:
    """Whether a cell could be a term, in years or months."""
    return 0 <= number_in(text) <= limits.YEARS * IN_A_YEAR["months"] / 2 or is_tenor(text)


def names_terms(heading: str) -> bool:
    """Whether a heading is one of the usual ones for terms, perhaps with a unit in brackets."""
    return name_key(_BRACKET.sub("", heading)) in NAMES


def unit_in(heading: str) -> str:
    """The span of time that a heading names, as in "Maturity (months)", or ""."""
    return next(filter(None, map(span_of, re.findall(r"[^\W\d_]+", heading))), "")
