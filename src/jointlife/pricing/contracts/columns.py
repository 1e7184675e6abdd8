"""Terms as columns, so that one contract can stand for many policies of the same form."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jointlife.errors import InputError, number


class PerPolicy(np.ndarray):
    """A term with one value for each policy. Any other array is refused as a term.

    A term that is 0 for one of the policies must be 0 for all, so that they all have the same kinds of payment.
    """


class TermError(InputError):
    """Terms that make no contract. `term` is the one at fault, so that a reader of files can name its column."""

    def __init__(self, message: str, term: str = "") -> None:
        super().__init__(message)
        self.term = term


def checked_term(term: str, value: Any, low: float = -math.inf, high: float = math.inf, called: str = "") -> Any:
    """A finite number from `low` to `high`, or one for each policy. `called` is how an error words the term."""
    try:
        if not isinstance(value, PerPolicy):
            return number(called or term, value, low, high)
        for extreme in (value.min(), value.max()):
            number(called or term, float(extreme), low, high)
    except InputError as error:
        raise TermError(str(error), term) from None
    return value


def counted_from(first: Any, end: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each policy's whole numbers from `first` up to `end`, by position and policy, and which of them are real.

    A policy with fewer than the others repeats its last.
    """
    first, end = np.atleast_1d(first, end)
    numbers = first + np.arange(np.max(end - first, initial=0))[:, None]
    return np.minimum(numbers, np.maximum(end - 1, first)), numbers < end


def count_before(times: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """How many of a policy's rising `times` come before each of its `moments`. Policies run along the last axis."""
    policies = np.arange(times.shape[-1])
    # Each policy gets a stretch of the line to itself, so that one search serves all.
    apart = policies * (1 + max(np.max(times, initial=0), moments.max()) - min(moments.min(), 0))
    return np.searchsorted((times + apart).T.ravel(), (moments + apart).T).T - policies * len(times)
