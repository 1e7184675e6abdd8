"""The unit that a column's heading names, such as months or an amount a month. It is converted, or else refused."""

from __future__ import annotations

import re

from jointlife.data.formats.columns import Column
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

_SPANS = {"years": "years?|yrs?", "months": "months?|mths?|mos", "weeks": "weeks|wks", "days": "days"}
# Each is tried in turn, and takes its words out of the heading. None is for those that have no one conversion.
_TIMES_A_YEAR = {
    r"(bi|semi|half|\d+) ?(weekly|monthly|yearly|annual(ly)?)|weekly|fortnightly|daily|pw|(per|a) (week|day)": None,
    r"monthly|mthly|(per|a) (month|mth|mo)|p ?c? ?m": 12,
    r"quarterly|(per|a) quarter": 4,
    r"annual(ly)?|yearly|(per|a) (year|annum)|p ?a": 1,
    r"months?|mths?|mo|quarters?|qtr|weeks?|wk": None,
}
_SCALED = (
    r"thousands?|millions?|000s?|1 ?000|[km] ?(eur|usd|gbp|chf)|(eur|usd|gbp|chf) ?[km]|k|cents|pence|bps?|basis points"
)


def _words(heading: str) -> str:
    """In lower case with spaces between, even where it was written like guaranteeMonths or £m."""
    spelled = re.sub("[$€£]", " usd ", heading.replace("/", " per "))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", spelled).lower()))


def _refusal(sheet: Sheet, column: Column, wanted: str) -> InputError:
    return InputError(
        f"{sheet.name}, column {column.name}: the heading names a unit that jointlife does not convert, or names two. "
        f"Give {wanted}, under a heading with no other unit."
    )


def as_years(sheet: Sheet, column: Column) -> Column:
    """The column with the span of time that its heading names as its unit, which `Sheet.numbers` then converts."""
    spans = [span for span, spellings in _SPANS.items() if re.search(rf"\b({spellings})\b", _words(column.name))]
    if len(spans) > 1 or re.search(r"\b(quarters|qtrs)\b", _words(column.name)):
        raise _refusal(sheet, column, "years")
    if column.unit or spans in ([], ["years"]):
        return column
    sheet.notes.append(f"The column {column.name} was read as {spans[0]}.")
    return Column(column.name, column.cells, spans[0])


def times_a_year(sheet: Sheet, column: Column) -> int:
    """By what to multiply the column's amounts, to have them for a year."""
    words, named = _words(column.name), set()
    for spellings, times in _TIMES_A_YEAR.items():
        words, count = re.subn(rf"\b({spellings})\b", "", words)
        named |= {times} if count else set()
    times, *rivals = named or {1}
    if times is None or rivals or re.search(rf"\b({_SCALED})\b", words):
        raise _refusal(sheet, column, "plain amounts a year")
    return times


def check_yearly_rate(sheet: Sheet, column: Column) -> None:
    """Refuse a rate whose heading names another period, or basis points."""
    others = "|".join(spellings for spellings, times in _TIMES_A_YEAR.items() if times != 1)
    if re.search(rf"\b({others}|{_SCALED})\b", _words(column.name)):
        raise _refusal(sheet, column, "rates a year, like 3%")
