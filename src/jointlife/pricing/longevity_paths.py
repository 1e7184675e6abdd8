"""The paths of a `Longevity` on a valuation date, and a model's draws paired with them."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.calendar import calendar_time
from jointlife.data.tables.longevity import Longevity, Scenarios, scenarios_of
from jointlife.errors import InputError
from jointlife.models.margins.on_a_path import Paths
from jointlife.models.numerics import Array
from jointlife.pricing.model_draws import PATH, ModelDraws

_FULL_UNTIL, _NONE_FROM = 75, 110  # the ages between which the errors fall to nothing
_PATHS, _MOST_YEARS_SINCE = 1_000, 60
_USUAL = Longevity()
_MOST_PAIRS = 8_000  # up to which every draw meets every path


@dataclass(frozen=True, eq=False)
class _Errors:
    """The usual paths."""

    errors: np.ndarray  # e(h), by year, sex (women, men) and path
    years: int = _NONE_FROM + 1

    def __len__(self) -> int:
        return self.errors.shape[2]

    def factors(self, path: np.ndarray, male: Array, ages: np.ndarray) -> np.ndarray:
        weight = np.clip((_NONE_FROM - ages) / (_NONE_FROM - _FULL_UNTIL), 0, 1)
        return np.asarray(np.exp(weight * self.errors[:, np.asarray(male, int), path]))


@dataclass(frozen=True, eq=False)
class GivenPaths:
    """Factors by sex (women, men), path, year from the valuation date, and age from `first_age`."""

    given: np.ndarray
    first_age: int = 0
    years: int = _NONE_FROM + 1

    def __len__(self) -> int:
        return self.given.shape[1]

    def factors(self, path: np.ndarray, male: Array, ages: np.ndarray) -> np.ndarray:
        year = np.minimum(np.arange(self.years), self.given.shape[2] - 1)[:, None, None]
        age = np.clip(np.floor(ages) - self.first_age, 0, self.given.shape[3] - 1).astype(int)
        return np.asarray(self.given[np.asarray(male, int), path, year, age])


@cache
def _shocks() -> np.ndarray:
    """Standard normal, by shock, sex and path: the level, then the years ahead, then the years back.

    NumPy never changes this generator, so they are the same everywhere. Their means and covariances are made exact.
    """
    count = 2 * (2 + _NONE_FROM + _MOST_YEARS_SINCE)
    drawn = np.random.RandomState(0).standard_normal((count, _PATHS // 2))
    half = np.linalg.solve(np.linalg.cholesky(drawn @ drawn.T / drawn.shape[1]), drawn)
    return np.stack([half, -half], axis=2).reshape(-1, 2, _PATHS)


@lru_cache(maxsize=4)
def _errors(longevity: Longevity, years_since: int) -> _Errors:
    men, others = _shocks().swapaxes(0, 1)
    women = longevity.correlation * men + math.sqrt(1 - longevity.correlation**2) * others
    level, first, *shocks = np.stack([women, men], axis=1)

    def rates(later: list[np.ndarray]) -> np.ndarray:
        """r(1), and those that follow or precede it: a stationary AR(1) is the same in either direction."""
        errors = [first]
        for shock in later:
            errors.append(longevity.persistence * errors[-1] + math.sqrt(1 - longevity.persistence**2) * shock)
        return longevity.sd * np.array(errors)

    so_far = rates(shocks[_NONE_FROM : _NONE_FROM + years_since])[1:].sum(axis=0)
    return _Errors(longevity.level * level + so_far + np.cumsum(rates(shocks[:_NONE_FROM]), axis=0))


def paths_of(longevity: Longevity, date: datetime.date | None) -> Paths:
    """Counted in years from that date."""
    scenarios = scenarios_of(longevity)
    if scenarios is not None:
        return GivenPaths(_from(date, scenarios), scenarios.first_age)
    if longevity.since is None:
        return _errors(longevity, 0)
    years_since = math.floor(calendar_time(_needed(date)) - (longevity.since + 1))
    if not -1 <= years_since <= _MOST_YEARS_SINCE:
        raise InputError(
            f"since must be the last year of the projection's data: no later than the valuation date, {date}, and "
            f"within {_MOST_YEARS_SINCE} years of it. It is {longevity.since}."
        )
    return _errors(longevity, max(years_since, 0))


def _from(date: datetime.date | None, scenarios: Scenarios) -> np.ndarray:
    """Each year from the valuation date takes the calendar year in which it begins."""
    if scenarios.first_year is None:
        return scenarios.factors
    gone = _needed(date).year - scenarios.first_year
    if not 0 <= gone < scenarios.factors.shape[2]:
        years = f"{scenarios.first_year} to {scenarios.first_year + scenarios.factors.shape[2] - 1}"
        raise InputError(f"The paths of longevity cover {years}, and the valuation date is {date}. Extend them.")
    return scenarios.factors[:, :, gone:]


def _needed(date: datetime.date | None) -> datetime.date:
    if date is None:
        example = Advice("date", "2026-09-01")
        raise InputError(
            advised("This longevity risk is tied to the calendar. Give the valuation date, such as ", example, ".")
        )
    return date


def on_paths(component: ModelDraws, paths: Paths) -> ModelDraws:
    """For the engine: its draws, repeated in turn as often as the paths need, and each with one path."""
    if len(component) * len(paths) <= _MOST_PAIRS:
        path = np.repeat(np.arange(len(paths)), len(component))
    else:
        path = np.arange(len(component) * math.ceil(len(paths) / len(component))) % len(paths)
    draws = {name: np.resize(values, len(path)) for name, values in component.draws.items()}
    return replace(component, draws={**draws, PATH: path}, paths=paths)


def at_risk(component: ModelDraws, date: datetime.date | None) -> ModelDraws:
    """`on_paths`, with those of its own longevity risk, or else of its tables', or else the usual ones."""
    return on_paths(component, paths_of(longevity_on(component, date), date))


def longevity_for(component: ModelDraws) -> Longevity:
    """The risk that it has, or that `with_longevity()` would give it."""
    return component.longevity or (component.mortality and component.mortality.longevity) or _USUAL


def longevity_on(component: ModelDraws, date: datetime.date | None) -> Longevity:
    """`longevity_for`. A report shows the risk unasked, so it then does without a `since` that the date rules out."""
    longevity = longevity_for(component)
    if component.longevity is None and longevity.since is not None and (date is None or date.year < longevity.since):
        return replace(longevity, since=None)
    return longevity


def carried_over(before: ModelDraws, after: ModelDraws) -> ModelDraws:
    """`after` has new tables. If its risk came from `with_longevity()` with no settings, it now takes theirs."""
    # By identity, since settings that the user gave stay even where they equal the usual ones.
    if before.longevity is not longevity_for(replace(before, longevity=None)):
        return after
    return replace(after, longevity=longevity_for(replace(after, longevity=None)))
