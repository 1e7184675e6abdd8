"""What the engine is asked for, and what it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.reference_prices import COUPLINGS

# A policy worth less than this share of its benefit has its error measured against that share instead.
_SMALLEST_VALUE = 1e-4

# Along an axis of parts. After the whole value, a book has the partner's pension, and a quote each of `COUPLINGS`.
WHOLE, PARTNERS, COUPLED = 0, 1, slice(1, None)


class Accuracy(NamedTuple):
    """What is promised, and what is aimed at in order to keep the promise."""

    promised: float  # as a share of each policy's value
    aim: float  # the same, for the steps and for the draws each
    in_a_draw: float  # a policy's error in one draw, as a share of its standard deviation over the draws
    first_level: int  # of the steps


BOOK = Accuracy(promised=1e-4, aim=4e-5, in_a_draw=0.1, first_level=0)
QUOTE = Accuracy(promised=1e-6, aim=4e-7, in_a_draw=1e-3, first_level=2)
# Paths of longevity give only a spread, which is promised to 3%.
BOOK_ON_PATHS = Accuracy(promised=2e-3, aim=1e-3, in_a_draw=0.05, first_level=0)
QUOTE_ON_PATHS = Accuracy(promised=1e-5, aim=1e-5, in_a_draw=0.01, first_level=1)


@dataclass(frozen=True, eq=False)
class Job:
    """What every batch of one valuation shares."""

    component: ModelDraws
    interest: Interest
    accuracy: Accuracy
    coupled: bool = False  # whether the parts are a quote's, and not a book's
    rough: bool = False  # whether the steps stay a level short of the first, or at level 0

    @property
    def parts(self) -> int:
        """The length of the axis of parts."""
        return 1 + len(COUPLINGS) if self.coupled else 2


class Results(NamedTuple):
    """For some policies in some draws."""

    values: np.ndarray  # by part, draw and policy, for a benefit of 1
    cash: np.ndarray  # by part, draw and year, of all the policies with their benefits; none under a coupling
    errors: np.ndarray  # by policy, as a share of its value


def in_turn(results: Sequence[Results]) -> Results:
    """The results of several runs of policies, in the same draws, as one."""
    values, cash, errors = zip(*results)
    years = max(flows.shape[2] for flows in cash)
    return Results(
        np.concatenate(values, axis=2), np.sum([padded(flows, 2, years) for flows in cash], axis=0), np.hstack(errors)
    )


def sizes_of(values: np.ndarray) -> np.ndarray:
    """What each policy's errors are measured against, from its whole value by draw and policy."""
    return np.asarray(np.maximum(np.abs(values.mean(axis=0)), _SMALLEST_VALUE))


def padded(array: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Cut to that length along one axis, or filled out with zeros."""
    result = np.zeros((*array.shape[:axis], length, *array.shape[axis + 1 :]))
    shared = (*[slice(None)] * axis, slice(min(length, array.shape[axis])))
    result[shared] = array[shared]
    return result
