"""The covariates and the date at which a report prices: as given, or else typical of the data."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.advice import VALUE, Advice, Blank, advised
from jointlife.data.calendar import DateLike, as_date
from jointlife.data.couples.records import DAYS_A_YEAR, Couples
from jointlife.errors import InputError
from jointlife.models.covariates.couples import facts_in
from jointlife.models.covariates.design import Covariate
from jointlife.models.covariates.expressions import expression, label
from jointlife.models.covariates.facts import CALENDAR, covariate_key
from jointlife.pricing.covariates import Covariates, described, designs_of, variables_of
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState


def covariates_for(
    models: Sequence[ModelDraws], among: Sequence[ModelDraws], covariates: Covariates | None
) -> Covariates | None:
    """The covariates without those that only other models need. One that no model needs stays, to be refused."""
    if not isinstance(covariates, Mapping):
        return covariates
    others = set(variables_of(among)) - set(variables_of(models))
    unwanted = {covariate_key(name + life) for name in others for life in ("", "_x", "_y")}
    return {name: value for name, value in covariates.items() if covariate_key(name) not in unwanted}


@dataclass(frozen=True)
class PricedCouple:
    """`words` describe the couple, and `notes` say what was chosen on the user's behalf."""

    covariates: Covariates
    date: datetime.date | None
    words: str
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        models: Sequence[ModelDraws],
        couples: Couples | None,
        ages: Sequence[float],
        covariates: Covariates | None,
        date: DateLike | None,
    ) -> PricedCouple:
        """A man and a woman whom all these models can price. With no couples, the models' reference life serves."""
        if not isinstance(covariates, Mapping | None):
            raise InputError('covariates must give one value for each name, like {"smoker_x": 1, "pension": 12000}.')
        given, day, notes = dict(covariates or {}), as_date(date), []
        chosen: dict[str, float | str] = {}
        known = set(map(covariate_key, given))
        for name in variables_of(models):
            lives = [life for life in "xy" if known.isdisjoint(map(covariate_key, (name, f"{name}_{life}")))]
            chosen |= _typical(name, lives, models, couples)
        if chosen:
            values = ", ".join(f"{name} = {label(value)}" for name, value in chosen.items())
            who = (
                "a typical couple, with the commonest category and the median number"
                if couples is not None
                else "the fit's reference couple, as it was saved without its couples"
            )
            others = Advice("covariates", Blank("{...}", "NAME=VALUE"), flag="--covariate")
            notes.append(advised(f"The prices are for {who}: {values}. For another, pass ", others, "."))
        if day is None and any(map(_needs_date, models)):
            day = _middle_of_study(models, couples)
            notes.append(
                advised(
                    f"The prices are at {day}, about the middle of the study. For another day, pass ",
                    Advice("date", Blank("...", "YYYY-MM-DD")),
                    ".",
                )
            )
        couple = CoupleState.checked(ages, "MF", day)
        words = described(models, couple, given | chosen).describe()
        return cls(given | chosen, day, words, tuple(notes))


def _plain_covariates(name: str, models: Sequence[ModelDraws]) -> list[Covariate]:
    """Where a formula takes this column as it stands."""
    every = [covariate for design in designs_of(models) for covariate in design.covariates]
    return [one for one in every if expression(one.text).is_a_column and expression(one.text).variables == (name,)]


def _typical(
    name: str, lives: Sequence[str], models: Sequence[ModelDraws], couples: Couples | None
) -> dict[str, float | str]:
    """The value of one covariate for each of these lives, under one name if it is the same for both."""
    values: dict[str, float | str] = {}
    plain = _plain_covariates(name, models)
    is_pooled = any(one.name == name for design in designs_of(models) for one in design.pooled)
    for life in lives:
        if is_pooled:  # the report is about all the groups, so it prices one that is drawn from them
            values[life] = "any other"
        elif couples is not None:
            values[life] = _typical_in(couples, name, life, any(one.levels for one in plain))
        elif plain:
            values[life] = plain[0].levels[0] if plain[0].levels else plain[0].centre
        else:
            raise InputError(
                advised(
                    f"The fits were saved without their couples, so no typical {name} is known. Give one to price "
                    "at, as ",
                    Advice("covariates", {name: VALUE}),
                    ".",
                )
            )
    if len(values) == 2 and values["x"] == values["y"]:
        return {name: values["x"]}
    return {f"{name}_{life}": value for life, value in values.items()}


def _typical_in(couples: Couples, name: str, life: str, is_category: bool) -> float | str:
    """Always a value that someone has. It is taken among couples, since a couple is priced."""
    of_x, of_y = facts_in(couples if couples.alone.all() else couples[~couples.alone])
    facts = of_x if life == "x" else of_y
    if is_category or facts.is_text(name):
        return str(pd.Series(facts.values(name, True)).mode()[0])
    return float(np.quantile(facts.values(name, False), 0.5, method="lower"))


def _needs_date(model: ModelDraws) -> bool:
    return model.options.projected or any(name in CALENDAR for design in model.designs for name in design.variables)


def _middle_of_study(models: Sequence[ModelDraws], couples: Couples | None) -> datetime.date:
    if couples is not None and np.isfinite(couples.entry_year).all():
        last = (couples.entry_year + np.maximum(couples.time_x, couples.time_y)).max()
        middle = (couples.entry_year.min() + last) / 2
    elif centres := [one.centre for name in CALENDAR for one in _plain_covariates(name, models) if not one.levels]:
        middle = centres[0]
    else:
        raise InputError(
            advised(
                "The prices depend on the calendar year, and the fits do not record when their study ran. Give a "
                "date, such as ",
                Advice("date", "2026-09-01"),
                ".",
            )
        )
    return datetime.date(int(middle), 1, 1) + datetime.timedelta(int(middle % 1 * DAYS_A_YEAR))
