"""Couples as points, in coordinates along which their curves are smooth: ages, durations and covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jointlife.models.covariates.facts import CALENDAR
from jointlife.models.people import Pair, Person
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.policies import couple_of, covariate_column
from jointlife.pricing.probabilities.couple_state import CoupleState

_TIMES = 4  # the first coordinates: two ages and two durations
_YEARS_BETWEEN_CATEGORIES = 1024.0  # so far that no box holds two
_YEARS_A_DEVIATION = 2.0  # a number's standard deviation moves mortality about as much as these years of age


@dataclass(frozen=True, eq=False)
class Coordinates:
    """For policies that agree in their state, their sexes and who is absent. Every coordinate is in years."""

    example: CoupleState  # which has all that the policies share
    by_gap: bool  # whether the second coordinate is the age gap, rather than y's age
    # Each covariate that has a coordinate: its key, the lives that share it, and the years that 1 of it counts for.
    covariates: tuple[tuple[str, str, float], ...]

    @classmethod
    def of(cls, component: ModelDraws, policies: pd.DataFrame) -> Coordinates:
        """The calendar follows from the duration, and so needs no coordinate."""
        covariates = []
        for key in dict.fromkeys(key for design in component.designs for key in design.keys if key not in CALENDAR):
            held = {life: policies[covariate_column(key, life)].to_numpy() for life in "xy"}
            for lives in ["xy"] if np.array_equal(held["x"], held["y"]) else ["x", "y"]:
                values = held[lives[0]]
                if (distinct := len(np.unique(values))) == 2:
                    covariates.append((key, lives, _YEARS_BETWEEN_CATEGORIES / np.ptp(values)))
                elif distinct > 2:
                    covariates.append((key, lives, _YEARS_A_DEVIATION / values.std()))
        return cls(couple_of(policies), component.options.association != "constant", tuple(covariates))

    def points(self, policies: pd.DataFrame) -> np.ndarray:
        """By policy and coordinate."""
        age_x, age_y, duration, died = (policies[name] for name in ("age_x", "age_y", "duration", "widowed_at"))
        scaled = [years * policies[covariate_column(key, lives[0])] for key, lives, years in self.covariates]
        return np.column_stack([age_x, age_x - age_y if self.by_gap else age_y, duration - died, died, *scaled])

    def couples(self, points: np.ndarray) -> CoupleState:
        """The couples at these points, which need not be those of any policy."""
        example, (age_x, second, since, died) = self.example, points.T[:_TIMES]
        duration = since + died

        def person(life: str, like: Person, age: np.ndarray) -> Person:
            held = dict(like.covariates)
            held |= {key: held[key] + example.duration - duration for key in CALENDAR if key in held}
            for (key, lives, years), along in zip(self.covariates, points.T[_TIMES:]):
                if life in lives:
                    held[key] = along / years
            return Person(age, like.male, covariates=tuple(held.items()))

        age_y = age_x - second if self.by_gap else second
        pair = Pair(person("x", example.pair.x, age_x), person("y", example.pair.y, age_y), example.pair.absent)
        return replace(example, pair=pair, duration=duration, widowed_at=died)
