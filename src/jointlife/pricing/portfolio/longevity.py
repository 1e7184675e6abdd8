"""A portfolio's total, and its cash flows, on each path of longevity.

The price is known already, so only the spread is wanted. For a large book a sample of the policies gives that.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointlife.pricing.engine.batch import Batch, policies_at
from jointlife.pricing.engine.job import BOOK_ON_PATHS, WHOLE, Job, padded
from jointlife.pricing.longevity_paths import at_risk
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.valuing import Terms, books_in, reductions

_SAMPLED = 2_000  # policies in each state


class OnPaths(NamedTuple):
    """A book's results in each pairing of a draw with a path."""

    totals: np.ndarray  # by pairing
    cash: np.ndarray  # by pairing and year


def totals_on_paths(terms: Terms, component: ModelDraws) -> OnPaths:
    """One path serves the whole book, so policies offset."""
    job = Job(at_risk(component, terms.policies.date), terms.interest, BOOK_ON_PATHS)
    totals, cash = np.zeros(len(job.component)), np.zeros((len(job.component), 0))
    for _, batches in books_in(terms.policies):
        batches = _sample(batches) if terms.running.approximate else batches
        benefits = np.hstack([batch.benefits for batch in batches])
        for rows, reduction in reductions(job, batches, terms.running):
            results, to_every_draw = reduction.completed()
            totals += results.values[WHOLE] @ benefits[rows] @ to_every_draw
            years = max(cash.shape[1], results.cash.shape[2])
            cash = padded(cash, 1, years) + padded(to_every_draw.T @ results.cash[WHOLE], 1, years)
    return OnPaths(totals, cash)


def _sample(batches: list[Batch]) -> list[Batch]:
    """Policies at even steps along the running total of the benefits, each standing for one step's worth.

    A policy that is larger than a step stands for itself.
    """
    benefits = np.hstack([batch.benefits for batch in batches])
    if len(benefits) <= _SAMPLED or not benefits.any():
        return batches
    chances = np.minimum(np.abs(benefits) * _SAMPLED / np.abs(benefits).sum(), 1)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    sample = policies_at(batches, chosen)
    standing_for = np.split(benefits[chosen] / chances[chosen], np.cumsum([len(batch) for batch in sample]))
    return [replace(batch, benefits=amounts) for batch, amounts in zip(sample, standing_for)]
