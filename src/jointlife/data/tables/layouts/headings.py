"""What the headings and the ages of a published table say."""

from __future__ import annotations

import re

from jointlife.data.formats.names import name_key
from jointlife.data.tables.improvement import EARLIEST_YEAR, LATEST_YEAR

AGE = (
    *("x", "ages", "age x", "age (years)", "age in years", "exact age", "anb", "alb"),
    *("alter", "alter x", "âge", "âge x", "edad"),
)
# These head the ages only where nothing above does, since a table may have both an age and an age group.
OTHER_AGE = ("age group", "age interval", "vollendetes alter", "altersjahr", "âge révolu", "età", "idade", "leeftijd")
VALUE = ("value", "values", "obsvalue", "valeur")
ISSUE_AGE = ("iss age", "select age", "entry age", "age at entry", "age at issue", "age at selection")
ATTAINED_AGE = ("att age", "ultimate age")
ULTIMATE = ("ult", "ultimate q", "q ultimate", "q ult")

_YEARS_OLD = r"(?: ?(?:years?|ans?|jahre?))?"
_SINGLE_AGE = re.compile(rf"(?:≤|<=|y)? ?(\d{{1,3}})(?:[.,]0+)?{_YEARS_OLD}")
_OPEN_AGE = re.compile(
    rf"(?:≥|>=|y_ge) ?(\d{{1,3}})|"
    rf"(\d{{1,3}}){_YEARS_OLD} ?(?:\+|(?:and|or|&) (?:over|older|above|more|up)|et plus|ou plus)"
    rf"{_YEARS_OLD}\W*"
)
_BAND = re.compile(rf"(\d{{1,3}}) ?(?:[-–—]|to) ?(\d{{1,3}}){_YEARS_OLD}[ .]*")
_INFANTS = re.compile(rf"(?:<|under|y_lt) ?1{_YEARS_OLD}")
_YEAR = re.compile(r"(?:x|y|year )?(\d{4})(?:\.0)? ?(?:\+|and later|and after|onwards)?", re.IGNORECASE)
_THOUSAND = r"1[,. ']?000(?![,. ']?\d)"
_UNITS = {
    100_000: r"(?:per|pro|pour|je|/) ?100[,. ']?000(?![,. ']?\d)",
    10_000: r"(?:per|pro|pour|je|/) ?10[,. ']?000(?![,. ']?\d)",
    1000: rf"(?:per|pro|pour|je|/|[x×*]) ?(?:{_THOUSAND}|thousand|mille)|‰|^{_THOUSAND} ?[x×*·]? ?(?=q)",
    100: r"(?<!\d)(?<!\d )%|\bper ?cent\b",
}
# Each pattern is for a whole heading, without case, spaces, punctuation or units.
_QUANTITIES = {
    "q": r"q|[1n]?q[xy](\d{4})?|deathprobability[a-z]?|probabilityof(death|dying).*|mort(ality)?rates?|"
    "ratesof?mortality|sterbewahrscheinlichkeit.*|sterblichkeit.*|quotients?demortalité.*",
    "l": "l|l[xy]|survivors|numbersurviving.*|numberoflives[a-z]?|überlebende.*|survivants.*",
    "p": "[1n]?p[xy]|probabilityofsurviv.*|survivalprobability",
    "m": "[1n]?m[xy]|central(death|mortality)?rate.*",
    "force": "mu[xy]?|μ[xy]?|forceofmortality",
    "other": "[1n]?[adtenmcsr][xy]0?|nlx|e[o0]x|[ade]|.*lifeexpectan.*|expectationoflife.*|deaths|exposures?|"
    "numberdying.*|.*personyears.*|lebenserwartung.*|years?|openinterval|.*lifeyears.*|marginoferror.*|"
    "espérancedevie.*",
}


def year_in(text: str) -> int | None:
    """The calendar year that a heading is."""
    match = _YEAR.fullmatch(text)
    return int(match[1]) if match and EARLIEST_YEAR <= int(match[1]) <= LATEST_YEAR else None


def age_in(text: str) -> int | None:
    """The first age of 65, 65-66, 65-69, 110+, "100 and over" or "under 1", or of Eurostat's Y65 and the like."""
    text = text.lower()
    match = _SINGLE_AGE.fullmatch(text) or _OPEN_AGE.fullmatch(text) or _BAND.fullmatch(text)
    if match:
        return int(next(filter(None, match.groups())))
    return 0 if _INFANTS.fullmatch(text) else None


def is_open_age(text: str) -> bool:
    """Whether an age is written like 110+."""
    return bool(_OPEN_AGE.fullmatch(text.lower()))


def is_wide_band(text: str) -> bool:
    """Whether an age is written like 65-69. The year from 65 to 66 may be written 65-66."""
    match = _BAND.fullmatch(text.lower())
    return match is not None and int(match[2]) - int(match[1]) > 1


def unit_in(text: str) -> int | None:
    """1,000 for a heading that says "per 1,000", and so on."""
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, text.lower())), None)


def quantity_in(heading: str) -> str | None:
    """What a heading says its column is: "q", "l", "p", "m" for a central rate, "force", or some "other"."""
    bare = re.sub("|".join(_UNITS.values()), "", heading.lower())
    # A symbol may stand beside other words, as in "Male qx".
    symbols = re.findall(r"(?<![^\W_])[qlpmde]\(?x\)?(?![^\W_])", bare)
    for key in map(name_key, (bare, *symbols)):
        for quantity, pattern in _QUANTITIES.items():
            if re.fullmatch(pattern, key):
                return quantity
    return None
