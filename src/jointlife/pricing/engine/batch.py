"""What the engine values: policies of one form in one state, as columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jointlife.pricing.contracts.contract import Contract, terms_at
from jointlife.pricing.probabilities.couple_state import CoupleState


@dataclass(frozen=True, eq=False)
class Batch:
    """The contract's terms and the couples' facts each have one value for all, or one for each policy."""

    contract: Contract
    couples: CoupleState
    benefits: np.ndarray  # by which each policy counts in the totals

    def __len__(self) -> int:
        return len(self.benefits)

    def take(self, rows: np.ndarray | slice) -> Batch:
        return Batch(terms_at(self.contract, rows), self.couples.take(rows), self.benefits[rows])


def policies_at(batches: Sequence[Batch], positions: np.ndarray) -> list[Batch]:
    """The policies at some rising positions, counted through all the batches."""
    ends = np.cumsum([len(batch) for batch in batches])
    by_batch = np.split(positions, np.searchsorted(positions, ends[:-1]))
    return [batch.take(rows - end + len(batch)) for batch, rows, end in zip(batches, by_batch, ends) if len(rows)]


def runs(count: int, most: int) -> list[slice]:
    """`count` positions in runs of about one length, and of at most `most`."""
    ends = np.linspace(0, count, -(-count // max(most, 1)) + 1).round().astype(int)
    return [slice(start, end) for start, end in pairwise(ends)]
