"""The covariates of a price: which a basis needs, reading them for one couple, and what to say about them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.calendar import calendar_time
from jointlife.errors import InputError
from jointlife.models.covariates.couples import with_covariates
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.expressions import label
from jointlife.models.covariates.facts import BUILT_IN, Facts, covariate_key
from jointlife.models.people import Pair
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState

Covariates = Mapping[str, float | str]


def designs_of(components: Sequence[ModelDraws]) -> list[Design]:
    """Every formula that bears on a price from these models."""
    return list(dict.fromkeys(design for component in components for design in component.designs))


def variables_of(components: Sequence[ModelDraws]) -> list[str]:
    """The covariates that the user must give."""
    return _variables_in(designs_of(components))


def _variables_in(designs: Iterable[Design]) -> list[str]:
    names = (name for design in designs for name in design.variables)
    return [name for name in dict.fromkeys(names) if name not in BUILT_IN]


def _is_one_of(name: str, variables: Sequence[str]) -> bool:
    return covariate_key(name) in {covariate_key(one + life) for one in variables for life in ("", "_x", "_y")}


def _check_needed(name: str, components: Sequence[ModelDraws]) -> None:
    """Refuse a covariate that would play no part."""
    needed = variables_of(components)
    if _is_one_of(name, needed):
        return
    fitted = _variables_in(design for component in components for design in component.options.designs)
    if _is_one_of(name, fitted):
        raise InputError(
            advised(
                f"This basis has no covariate {name!r}. ",
                Advice("with_mortality", flag="--mortality"),
                " holds each life to its table, so covariates of mortality play no part. To keep them, use ",
                Advice("with_margins", flag="--margins"),
                ".",
            )
        )
    has = f"It has {', '.join(needed)}, each for both lives or with _x and _y" if needed else "It needs none"
    built_in = " Sex, age and the calendar come from sexes, ages and date." if name in BUILT_IN else ""
    raise InputError(f"This basis has no covariate {name!r}. {has}.{built_in}")


def described(components: Sequence[ModelDraws], couple: CoupleState, covariates: Covariates | None) -> CoupleState:
    """One couple, with the covariates that a user gave for them."""
    given = {} if covariates is None else covariates
    if not isinstance(given, Mapping) or any(np.ndim(value) for value in given.values()):
        raise InputError('covariates must give one value for each name, like {"smoker_x": 1, "pension": 12000}.')
    for name in given:
        _check_needed(name, components)
    designs, pair = designs_of(components), couple.pair
    if not designs:
        return couple
    entered = calendar_time(couple.date) - couple.duration
    # A lone life stands in for the absent one too.
    lives = {"": "xy", "y": "xx", "x": "yy"}[pair.absent]
    x, y = (
        with_covariates(designs, Facts(person, life, given, entered)) for person, life in zip((pair.x, pair.y), lives)
    )
    in_words = ", ".join(f"{name} = {label(value)}" for name, value in given.items())
    return replace(couple, pair=Pair(x, y, pair.absent), covariates=in_words)
