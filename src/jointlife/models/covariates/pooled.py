"""A column such as the scheme, whose groups each have an effect of their own, drawn from one normal distribution."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jointlife.errors import InputError
from jointlife.models.covariates.expressions import expression
from jointlife.models.covariates.facts import BUILT_IN, Facts, as_categories, spelled_as_in, spelling
from jointlife.models.numerics import Array

_MOST_GROUPS = 1_000
_DIMENSIONS = ("chain", "draw", "couple", "outcome")  # that ArviZ and PyMC are given already


class Pooled(NamedTuple):
    """The column's `name`, and the groups that the fitted data held."""

    name: str
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str) -> Pooled:
        """From the column as a formula has it."""
        name = expression(text).name
        if name in BUILT_IN or "/" in name:
            raise InputError(f"(1 | {name}) must name a column of groups, such as the scheme, with no / in its name.")
        if name in _DIMENSIONS:
            raise InputError(f"(1 | {name}) clashes with a dimension of the posterior. Rename the column.")
        return cls(name)

    @property
    def key(self) -> str:
        """What a `Person` holds their group's number under."""
        return f"group of {self.name}"

    def learned_from(self, lives: Sequence[Facts]) -> Pooled:
        """With the groups of these lives."""
        levels = set().union(*(facts.values(self.name, as_text=True).tolist() for facts in lives))
        if not 1 < len(levels) <= _MOST_GROUPS:
            raise InputError(
                f"{lives[0].source}, column {self.name}: pooling needs from 2 to {_MOST_GROUPS:,} groups, and there "
                f"are {len(levels):,}. Check that the column holds groups, or merge some."
            )
        return Pooled(self.name, as_categories(self.name, levels, lives[0].source))

    def numbers(self, facts: Facts) -> np.ndarray:
        """Each life's group, by its place in `levels`. One that is not there gets a negative number of its own."""
        held = spelled_as_in(self.levels, facts.values(self.name, as_text=True))
        which, distinct = pd.factorize(held.ravel())
        numbers = pd.Index(self.levels, object).get_indexer(distinct).astype(float)
        known = {spelling(level): level for level in self.levels}
        for new in np.flatnonzero(numbers < 0):
            if (spelled := spelling(distinct[new])) in known:
                raise facts.fault(which == new, self.name, f"not spelled as in the fit. Write {known[spelled]!r}")
            numbers[new] = -1 - zlib.crc32(spelled.encode(errors="replace"))
        return np.asarray(numbers[which].reshape(held.shape))


@dataclass(frozen=True, eq=False)
class GroupEffects:
    """The draws of one pooled term."""

    known: np.ndarray  # by group and draw
    sd: Array  # by draw, or fixed

    def at(self, rows: Any, numbers: Array) -> np.ndarray:
        """The effect in the draws `rows` of the groups with these numbers. The two broadcast together."""
        distinct, which = np.unique(numbers, return_inverse=True)
        effects = np.array([self.known[int(one)] if one >= 0 else self._new(int(-1 - one)) for one in distinct])
        group, draw = which.reshape(np.shape(numbers)), np.arange(effects.shape[1])[rows]
        return np.asarray(effects[group, draw])

    def _new(self, seed: int) -> np.ndarray:
        """A group that was not seen takes evenly spaced normal deviates, in an order of its own."""
        from scipy.special import ndtri

        count = self._ranks.max() + 1
        deviates = np.random.RandomState(seed).permutation(ndtri((np.arange(count) + 0.5) / count))
        return np.asarray(self.sd * deviates[self._ranks])

    @cached_property
    def _ranks(self) -> np.ndarray:
        """A number for each draw, which is the same wherever that draw is repeated."""
        return np.asarray(np.unique(self.known[0], return_inverse=True)[1])
