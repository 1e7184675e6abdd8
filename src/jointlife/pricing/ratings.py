"""The ratings and groups of one couple, under the names that a policy's columns have."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jointlife import limits
from jointlife.data.formats.names import name_key
from jointlife.errors import InputError, number, one_of, whole_number
from jointlife.models.people import Pair
from jointlife.pricing.probabilities.couple_state import CoupleState

Ratings = Mapping[str, float | str]
_NAMES = [f"{fact}_{life}" for fact in ("multiplier", "age_shift", "group") for life in "xy"]
_LEAST_MULTIPLIER = 1e-6


def rated(couple: CoupleState, ratings: Ratings | None) -> CoupleState:
    """The couple, with what a user gave for them."""
    if not isinstance(ratings, Mapping | None):
        raise InputError('ratings must give a value for each name, like {"multiplier_x": 1.25, "group_y": "smoker"}.')
    people, absent = {"x": couple.pair.x, "y": couple.pair.y}, couple.pair.absent
    for name, value in (ratings or {}).items():
        fact, _, life = one_of("rating", name, _NAMES).rpartition("_")
        if life == absent:
            raise InputError(f"{name} rates {life}, who has no age. Give the age, or rate the other life.")
        for its in "xy" if absent else life:  # a lone life stands in for the absent one too
            people[its] = replace(people[its], **{fact: _checked(name, fact, value)})
    return replace(couple, pair=Pair(people["x"], people["y"], absent))


def _checked(name: str, fact: str, value: Any) -> Any:
    if fact == "multiplier":
        return number(f"{name} (1.25 for 125%)", value, _LEAST_MULTIPLIER, limits.MULTIPLIER)
    if fact == "age_shift":
        return whole_number(name, value, -limits.YEARS_APART, limits.YEARS_APART)
    return name_key(value)
