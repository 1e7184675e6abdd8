"""The unit that a column's heading names, such as months or an amount a month. It is converted, or else refused."""

from __future__ import annotations

import re
from collections.abc import Collection

from jointlife.data.formats import units
from jointlife.data.formats.columns import Column
from jointlife.data.formats.sheet import Sheet, name_key
from jointlife.data.policies.vocabulary import OUR_NAME
from jointlife.errors import InputError

# Each is tried in turn, and takes its words out of the heading. "other" is for those that have no one conversion.
_UNITS = (
    ("other", r"(bi|semi|half|\d+) ?(weekly|monthly|yearly|annual(ly)?)|(paid|payable) (monthly|quarterly)"),
    ("other", r"weekly|wkly|fortnight(ly)?|half year|daily|pw|p per w|(per|a) (week|day)"),
    ("monthly", r"monthly|mthly|(per|a) (month|mth|mo)|p ?c? ?m|p per m"),
    ("quarterly", r"quarterly|qtrly|(per|a) quarter"),
    ("years", r"annual(ly)?|yearly|(per|a) (year|annum)|p ?a|p per a"),
    ("other", rf"quarters?|qtrs?|thousands?|millions?|1? ?000s?|[km] ?{units.MONEY}|{units.MONEY} ?[km]|k"),
    ("other", r"cents|pence|bps?|basis points|monats"),
    ("a date", r"month end|end of month"),
    *((span, rf"(?!(y|day|tag)\b)({spellings})") for span, spellings in units.SPANS.items()),  # as in age_y, or pay day
)
_TIMES_A_YEAR = {"years": 1, "quarterly": 4, "monthly": 12}
_UNMISTAKABLE = "(monthly|months|monat[es]|weekly|weeks|quarterly)"  # so they count even inside a longer word


def _read(heading: str) -> tuple[set[str], str]:
    """The units that it names, and its other words and brackets, even if it was written like guaranteeMonths or £m."""
    spelled = re.sub("[$€£]", " usd ", heading.replace("/", " per ").replace("[", "(").replace("]", ")"))
    spelled = re.sub(_UNMISTAKABLE, r" \1 ", re.sub("(?<=[a-z])(?=[A-Z])", " ", spelled).lower())
    words, named = " ".join(re.findall(r"[^\W\d_]+|\d+|[()]", spelled)), set()
    for unit, spellings in _UNITS:
        words, count = re.subn(rf"\b({spellings})\b", "", words)
        named |= {unit} if count else set()
    return named, words


def _refusal(sheet: Sheet, column: Column, wanted: str) -> InputError:
    return InputError(
        f"{sheet.name}, column {column.name}: the heading names a unit that jointlife does not convert, or names two. "
        f"Give {wanted}, under a heading with no other unit."
    )


def unit_of(sheet: Sheet, column: Column, wanted: str, allowed: Collection[str] = ("years",)) -> str:
    """The one unit that the heading names, or "years" if it names none. Any that is not `allowed` is refused."""
    named, _ = _read(column.name)
    unit, *rivals = named or {"years"}
    if rivals or unit not in allowed or ("per cent" not in allowed and units.hints_at_per_cent(column.name)):
        raise _refusal(sheet, column, wanted)
    return unit


def as_years(sheet: Sheet, column: Column) -> Column:
    """The column with the span of time that its heading names as its unit, which `Sheet.numbers` then converts."""
    span = unit_of(sheet, column, "years", (*units.SPANS, "a date"))
    if column.unit or span in ("years", "a date"):
        return column
    sheet.notes.append(f"The column {column.name} was read as {span}.")
    return Column(column.name, column.cells, span)


def times_a_year(sheet: Sheet, column: Column) -> int:
    """By what to multiply the column's amounts, to have them for a year."""
    return _TIMES_A_YEAR[unit_of(sheet, column, "plain amounts a year", _TIMES_A_YEAR)]


def check_frequency(sheet: Sheet, column: Column) -> None:
    """Refuse a heading such as "months between payments". One that only says monthly describes its cells."""
    named, _ = _read(column.name)
    if named & {"months", "weeks", "days"}:
        raise _refusal(sheet, column, "payments a year")


def caution_if_unknown_unit(sheet: Sheet, column: Column, read_as: str) -> None:
    """No list has every unit. So any other word in brackets, or after "per", is taken for one that we do not know."""
    _, words = _read(column.name)
    asides = " ".join(re.findall(r"\([^)]*|\bper \S+", words))
    unknown = [word for word in re.findall(r"[^\W\d]+", asides) if not re.fullmatch(f"per|in|{units.MONEY}", word)]
    if unknown and name_key(column.name) not in OUR_NAME:
        sheet.caution(
            f"The column {column.name} was read as {read_as}, but {unknown[0]!r} in its heading may name another "
            "unit. If it does, convert the column. If not, take it out of the heading."
        )
