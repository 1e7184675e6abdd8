"""The columns of a file of policies, the other names they go by, and the words understood in them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable

import numpy as np

from jointlife.data.formats.columns import YES_NO
from jointlife.data.formats.sheet import name_key

NUMERIC_TERMS = (
    "both",
    "x_only",
    "y_only",
    "share",
    "term",
    "deferral",
    "guarantee",
    "simultaneous",
    "rises_to",
    "next_increase",
)
RATES = ("escalation", "revaluation")  # a cell may name an index instead
TERMS = (*NUMERIC_TERMS, *RATES, "frequency", "timing", "method", "early_death")
DATES = ("birth_x", "birth_y", "widowed_on", "next_increase_on")
_OF_EACH_LIFE = {
    "age": ("age",),
    "birth": ("dob", "date_of_birth", "birth_date", "birth"),
    "sex": ("sex", "gender"),
    "multiplier": ("mortality_multiplier",),
    "age_shift": ("age_shift", "age_rating"),
    "group": ("mortality_group",),
}
NAMES: dict[str, tuple[str, ...]] = {
    **{f"{fact}_{life}": () for fact in _OF_EACH_LIFE for life in "xy"},
    **dict.fromkeys((*TERMS, "retirement_age", "contract", "duration", "state", "status"), ()),
    **dict.fromkeys(("widowed_at", "widowed_on", "married", "age_gap", "benefit_at", "partner_benefit"), ()),
    "next_increase_on": ("next_increase_date",),
    "count": ("policy_count",),
    "id": ("policy", "policy_id"),
    "couple": ("couple_id",),
    "benefit": ("amount",),
    "sex_x": ("gender_x",),
    "sex_y": ("gender_y",),
}


_PARTNERS = ("spouse", "spouses", "partner", "partners", "dependant", "dependent")


def _for_life(fact: str, life: str) -> tuple[str, ...]:
    """Such as member_dob, or "Spouse's date of birth". A bare name is the member's."""
    owners = ("member", "members", "x") if life == "x" else (*_PARTNERS, "y")
    words = (fact, *_OF_EACH_LIFE[fact])
    owned = [name for owner in owners for word in words for name in (f"{owner}_{word}", f"{word}_{owner}")]
    return (*owned, *(_OF_EACH_LIFE[fact] if life == "x" else ()))


# What extracts call them. These are looked for only if the file has none of the names above.
EXTRACT_NAMES = {
    **{f"{fact}_{life}": _for_life(fact, life) for fact in _OF_EACH_LIFE for life in "xy"},
    "id": ("member_id", "member_number", "member_no", "member_ref"),
    "benefit": ("pension", "annual_pension", "pension_pa", "yearly_pension", "pension_amount", "annual_benefit"),
    "partner_benefit": tuple(f"{owner}_{word}" for owner in _PARTNERS for word in ("benefit", "pension")),
    "status": ("member_status",),
    "married": ("proportion_married", "marital_status"),
    "age_gap": ("age_difference",),
    "retirement_age": ("normal_retirement_age", "nra", "pension_age", "normal_pension_age"),
    "widowed_on": ("date_widowed", "widowed_date", "date_of_loss"),
}
OUR_NAME = {
    name_key(name): ours for ours, others in NAMES.items() for name in (ours, *others, *EXTRACT_NAMES.get(ours, ()))
}

_DAILY = 366  # the most payments a year
FREQUENCIES = {
    **{spelling.format(count): float(count) for count in range(1, _DAILY + 1) for spelling in ("{}", "{}.0", "{},0")},
    **{"yearly": 1.0, "annual": 1.0, "half-yearly": 2.0, "quarterly": 4.0, "monthly": 12.0, "continuous": np.inf},
}
STATES = {
    spelling: state
    for state in ("both", "x_only", "y_only", "either", "neither")
    for spelling in (state, state.replace("_", " "), state.replace("_", "-"))
}
MARRIED = {
    **{word: float(meaning) for word, meaning in YES_NO.items() if word.isalpha()},
    **dict.fromkeys(("married", "m", "partnered", "civil partner"), 1.0),
    **dict.fromkeys(("single", "s", "unmarried", "divorced", "widowed"), 0.0),
    **dict.fromkeys(("unknown", "not known", "u"), np.nan),
}
_SURVIVORS = ("survivor", "widow", "widower", "widow(er)", "dependant", "dependent", "beneficiary", "spouse", "partner")
_STATUSES = {
    "survivor": (*_SURVIVORS, "surviving spouse", "surviving partner", *(f"{word} pensioner" for word in _SURVIVORS)),
    "pensioner": ("pensioner", "retired", "retiree", "annuitant", "in payment", "in pay"),
    "deferred": ("deferred", "deferred member", "deferred pensioner", "preserved", "vested", "terminated vested"),
    "active": ("active", "active member"),
    "member": ("member", "in force"),
}
STATUSES = {name_key(word): status for status, words in _STATUSES.items() for word in words}

_LIKE_OURS = 0.8  # of difflib's ratio


def covariate_keys(variables: Iterable[str]) -> set[str]:
    """The `name_key` of every column that could give one of these covariates."""
    return {name_key(variable + life) for variable in variables for life in ("", "_x", "_y")}


def index_key(name: str) -> str:
    """An index's name without its case and spaces. Its punctuation counts, since CPI-1 is not CPI+1."""
    return re.sub(r"[\s_]+", "", name.casefold())


def is_like_ours(name: str) -> bool:
    """Whether a name is one of ours, or looks like a misspelling of one."""
    key = name_key(name)
    return bool(difflib.get_close_matches(key, OUR_NAME, n=1, cutoff=_LIKE_OURS)) and not key.endswith("name")
