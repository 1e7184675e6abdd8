"""The units that a file may state for its columns."""

from __future__ import annotations

import re

IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
SPANS = {
    "years": "y|yrs?|years?|ans|années|jahre?",
    "months": "mos?|mn?ths?|months?|mois|monate?",
    "weeks": "wks?|weeks?",
    "days": "days?|jours|tage?",
}
_PER_CENT = re.compile(r"%|per ?cent|\bpct\b", re.IGNORECASE)
MONEY = r"(?:[$€£]|eur|usd|gbp|chf|cad|aud|euros?|dollars?|pounds?)"
_YEARLY = r"(?:p\.? ?a\.?|(?:per|a|/) ?(?:year|yr|annum))"
# Units that leave a column's numbers as they stand.
_PLAIN = re.compile(
    rf"{MONEY}? ?{_YEARLY}?|units?:?|dates?|text|id|code|flag|number|no\.|count|persons|lives|fraction|decimal"
    r"|probability|[dmyj]{1,4}[-/.][dmyjt]{1,4}[-/.][dmyj]{2,4}|yyyymmdd|(?:per|of) 100[ ,]?000"
    r"|(?:[01mfyn]|yes|no|true|false|male|female|dead|alive) ?(?:/| or ) ?[a-z01]+"
    r"|[01] ?= ?[a-z]+(?:[,; ]+[01] ?= ?[a-z]+)?"
)
# Units that scale them, by a factor that jointlife does not apply.
_SCALED = re.compile(
    r"‰|per ?mille|per 1[ ,.]?0[0, ]*|\bbps?\b|basis points|thousands?|millions?|000s?$|hours"
    rf"|^{MONEY} ?[km]$|^[km] ?{MONEY}$|(?:per|a|/) ?(?:month|week|quarter|day)|\bp\.? ?m\.?$|monthly|weekly"
)
_LONGEST_UNIT = 30  # characters


def _bare(unit: str) -> str:
    return unit.lower().strip(" ()[]:").removeprefix("in ")


def span_of(unit: str) -> str | None:
    """Which of `IN_A_YEAR` a unit is, if it is a span of time."""
    return next((span for span, spellings in SPANS.items() if re.fullmatch(spellings, _bare(unit))), None)


def is_per_cent(words: str) -> bool:
    """Whether a unit or a heading says per cent."""
    return bool(_PER_CENT.search(words))


def hints_at_per_cent(heading: str) -> bool:
    """The same, or a name such as cola_pct, which is given to fractions about as often."""
    return is_per_cent(heading) or "pct" in heading.lower()


def is_scaled(unit: str) -> bool:
    """Whether numbers in this unit would be wrong if taken as they stand, and no reader converts them."""
    return bool(_SCALED.search(_bare(unit))) and not _PLAIN.fullmatch(_bare(unit))


def is_unit(text: str) -> bool:
    """Whether a cell names a unit, and so cannot be a record's value."""
    bare = _bare(text)
    if (
        not bare
        or len(bare) > _LONGEST_UNIT
        or re.fullmatch(rf"{MONEY}?[-+]?[1-9\s][\d\s.,']*%?|0[\d.,]*[1-9].*", bare)
    ):
        return False
    per_cent = is_per_cent(bare) and not re.search(r"\d", bare)
    return bool(per_cent or span_of(bare) or _PLAIN.fullmatch(bare) or is_scaled(bare))
