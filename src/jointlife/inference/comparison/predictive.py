"""Posterior predictive checks: what was observed, beside what the model would have produced."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.data.couples.kaplan_meier import kaplan_meier, survival_at
from jointlife.data.couples.records import DAYS_A_YEAR, GROUPS, Couples, lives_of_sex, middle_times
from jointlife.display import Card, Displayed
from jointlife.errors import whole_number
from jointlife.models.covariates.couples import pair_in
from jointlife.models.simulation import replicates
from jointlife.parallel import in_threads, task_seeds
from jointlife.pricing.basis import Basis, only_component
from jointlife.pricing.model_draws import random_draws

GAPS = "gap between deaths"
_AGE_BANDS = (60, 65, 70, 75, 80, 85, 90)  # where each band begins
_GAP_BANDS = (5, 14, 30, 90, 180, 365, 730)  # the last day of each band
_SMALL_P = 0.02
_COUPLES_AT_ONCE = 200_000
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 10, 100_000


@dataclass(frozen=True, repr=False)
class PredictiveCheck(Displayed):
    """The couples as observed, beside their replicates, from `Fit.predictive_check`.

    Each table has `observed`, the replicates' mean `predicted`, and their 90% band from `low` to `high`.

    Attributes
    ----------
    name : str
        Of the model.
    counts : DataFrame
        Deaths by sex and age, couples who both died, ties, and gaps between the two deaths. `p` is the two-sided
        chance of a count as far out as the observed one.
    survival : DataFrame
        The Kaplan-Meier curves, by sex and age.
    notes : tuple of str
        How to read the tables, where the records are incomplete.
    """

    name: str
    counts: pd.DataFrame
    survival: pd.DataFrame
    notes: tuple[str, ...] = ()

    def _card(self) -> Card:
        counts = self.counts
        # Few replications cannot give a small p, so distance from the band counts too.
        far = (counts["observed"] - counts["predicted"]).abs() > counts["high"] - counts["low"] + 1
        missed = [f"{check} {group}" for check, group in counts.index[far | (counts["p"] <= _SMALL_P)]]
        note = f"The model misses: {'; '.join(missed)}." if missed else "No count is far from its prediction."
        return Card(f"Predictive check of {self.name}", tables=[counts], notes=[note, *self.notes])


def predictive_check(basis: Basis, couples: Couples, replications: int, seed: int | None) -> PredictiveCheck:
    """Simulate the same ages and windows again, each time under one draw, and count as in the real couples.

    Only the number of replications limits the accuracy: no p can fall below 2 / (replications + 1).
    """
    replications = whole_number("replications", replications, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS)
    observed = pd.Series(_counts(couples)).rename_axis(["check", "group"])
    curves = kaplan_meier(couples)["survival"]
    ages_by_sex = {GROUPS[sex]: curve.index.get_level_values("age").to_numpy() for sex, curve in curves.groupby("sex")}
    component = only_component(basis)
    pair = pair_in(component.designs, couples)
    component.check(pair)

    def summarised(seeds: np.ndarray) -> list[tuple[list[int], np.ndarray]]:
        """The counts and the survival curves of one replicate for each seed."""
        rngs = [np.random.default_rng(seed) for seed in seeds]
        draws = np.concatenate([random_draws([component], 1, rng)[1] for rng in rngs])
        people = pair.take(np.tile(np.arange(len(couples)), len(rngs)))
        summaries = []
        for replicate in replicates(component.paired_law(people, np.repeat(draws, len(couples))), couples, rngs):
            by_sex = [survival_at(replicate, male, ages) for male, ages in ages_by_sex.items()]
            summaries.append((list(_counts(replicate).values()), np.concatenate([np.empty(0), *by_sex])))
        return summaries

    batches = min(math.ceil(replications * len(couples) / _COUPLES_AT_ONCE), replications)
    in_batches = in_threads(summarised, np.array_split(task_seeds(seed, replications), batches))
    counts, survival = zip(*itertools.chain.from_iterable(in_batches))
    simulated = np.array(counts)
    table = _beside(observed, simulated)
    as_high = (simulated >= observed.to_numpy()).sum(axis=0)
    as_low = (simulated <= observed.to_numpy()).sum(axis=0)
    table["p"] = np.minimum(2 * (np.minimum(as_high, as_low) + 1) / (replications + 1), 1)
    is_age_band = table.index.get_level_values("check").str.startswith("deaths")
    empty_age_band = (table["observed"] + table["predicted"] == 0) & is_age_band
    return PredictiveCheck(component.name, table[~empty_age_band], _beside(curves, np.array(survival)), _notes(couples))


def _notes(couples: Couples) -> tuple[str, ...]:
    notes = []
    if np.isfinite([couples.dead_by_x, couples.dead_by_y]).any():
        notes.append(
            "A death known only to an interval counts at its middle, in the ages and the gaps, and is never a tie. "
            "The replicates' deaths are as coarse."
        )
    if couples.partner_deaths != "watched":
        notes.append(
            "Partners' deaths are counted only where the member died, in the replicates too. The survival curves "
            "leave the partners out."
        )
    return tuple(notes)


def _counts(couples: Couples) -> dict[tuple[str, str], int]:
    """Every count that is checked, by the check's name and the group within it."""
    counts: dict[tuple[str, str], int] = {}
    closed_bands = [f"{start}-{following - 1}" for start, following in itertools.pairwise(_AGE_BANDS)]
    age_bands = [f"under {_AGE_BANDS[0]}", *closed_bands, f"{_AGE_BANDS[-1]}+"]
    for sex, male in GROUPS.items():
        age, time, dead = lives_of_sex(couples, male)
        deaths = np.bincount(np.searchsorted(_AGE_BANDS, (age + time)[dead], side="right"), minlength=len(age_bands))
        counts |= {(f"deaths of {sex}", band): int(count) for band, count in zip(age_bands, deaths)}
    both_died = couples.dead_x & couples.dead_y
    counts["couples", "both died"] = both_died.sum()
    counts["couples", "ties"] = couples.tied.sum()
    first_days = [0, *(last + 1 for last in _GAP_BANDS)]
    gap_bands = [f"{first}-{last} days" for first, last in zip(first_days, _GAP_BANDS)]
    gap_bands.append(f"over {_GAP_BANDS[-1]} days")
    days = np.round(np.abs(np.subtract(*middle_times(couples)))[both_died] * DAYS_A_YEAR)
    gaps = np.bincount(np.searchsorted(_GAP_BANDS, days), minlength=len(gap_bands))
    return counts | {(GAPS, band): int(count) for band, count in zip(gap_bands, gaps)}


def _beside(observed: pd.Series, simulated: np.ndarray) -> pd.DataFrame:
    """The observed figures, with the replicates' mean and 90% band. `simulated` is by replicate and figure."""
    low, high = np.quantile(simulated, [0.05, 0.95], axis=0)
    return pd.DataFrame({"observed": observed, "predicted": simulated.mean(axis=0), "low": low, "high": high})
