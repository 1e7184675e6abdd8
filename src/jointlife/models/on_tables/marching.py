"""A multi-state law carried forward in steps of time, with or without holding each life to its table.

The widowed are kept in groups by the step in which they lost their partner. In each step the couples thin out,
a new group is formed, and every group meets its own mean multiplier over the step. That mean is exact, so grief
that fades within days needs no short steps.

To hold a life to its table, its married hazard in each step is solved for, by Newton's method, so that the
married and the widowed together number what the table says. This is the forward equation of docs/models.md.

The error is in proportion to the square of the step. Callers compare two step sizes to measure it and remove it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from jointlife.models.laws.bereavement import bereavement_of
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.numerics import NUMPY, Array
from jointlife.models.parameters import by_sex

_ALL_DEAD = 36.0  # a cumulative hazard beyond which the survivors are lost in rounding
_NEWTON_STEPS = 2  # from a first-order guess, this leaves far less error than the step itself
_STRONGEST_COUPLING = 0.95  # keeps the two lives' equations apart
_LEAST = 1e-12  # keeps a division finite
_NOBODY = 1e-30  # keeps a logarithm finite, in single precision too
_FADED = 20.0  # time constants, after which a term is forgotten


@dataclass(frozen=True)
class Marched:
    """By time, then by life (x, y) where that applies, then as the law's own draws and couples. No shock."""

    married: np.ndarray  # each life's married hazard, integrated from entry
    both: np.ndarray  # the chance that both are alive
    alone: np.ndarray  # the chance that this life alone is, having been widowed after the step `since`


def _spared(exposure: Array, relative_variance: Array | None) -> Array:
    """The share that survive a gamma-distributed cumulative hazard with this mean."""
    if relative_variance is None:
        return np.exp(-exposure)
    return np.exp(-np.log1p(np.maximum(relative_variance * exposure, _LEAST - 1)) / relative_variance)


def _frailty_variance(law: MultistateLaw, shape: tuple[int, ...], precision: DTypeLike) -> np.ndarray:
    return np.broadcast_to(np.maximum(law.values["frailty_variance"], _LEAST), shape).astype(precision).ravel()


class _Widowed:
    """The survivors of both lives. Arrays run over the step of the loss, the two lives, and the couples."""

    def __init__(self, law: MultistateLaw, times: np.ndarray, shape: tuple[int, ...], precision: DTypeLike) -> None:
        def both_lives(x: Array, y: Array, *leading: int) -> np.ndarray:
            columns = [np.broadcast_to(life, (*leading, *shape)).reshape(*leading, -1) for life in (x, y)]
            return np.stack(columns, axis=len(leading), dtype=precision)

        steps, widths = len(times) - 1, np.diff(times, axis=0)
        lost_at = times[:-1] + widths / 2
        x, y = (bereavement_of(law.options, NUMPY, law.values, life.person, lost_at) for life in (law.x, law.y))
        self.lasting = both_lives(x.lasting, y.lasting)
        # For each fading term: what is left of its height, and how a step weighs it and wears it down.
        self.heights: list[np.ndarray] = []
        self.mean_share: list[np.ndarray] = []
        self.decay: list[np.ndarray] = []
        self.oldest: list[np.ndarray] = []
        # The mean multiplier of those widowed within a step, over the whole of that step.
        self.first_multiplier = np.tile(self.lasting / 2, (steps, 1, 1))
        for (height_x, years), (height_y, _) in zip(x.fading, y.fading):
            height = both_lives(height_x, height_y, steps)
            lengths = np.broadcast_to(np.maximum(widths / years, _LEAST), (steps, *shape)).reshape(steps, 1, -1)
            share = -np.expm1(-lengths) / lengths
            self.first_multiplier += height * np.where(lengths > 1e-5, (1 - share) / lengths, 0.5).astype(precision)
            share, decay = share.astype(precision), (1 - share * lengths).astype(precision)
            self.heights.append(height * share)
            self.mean_share.append(share)
            self.decay.append(decay)
            elapsed = np.append(0, np.cumsum(lengths.min(axis=(1, 2))))
            self.oldest.append(np.maximum(np.searchsorted(elapsed, elapsed[:-1] - _FADED) - 1, 0))
        self.alive = np.zeros_like(self.first_multiplier)
        self.variance = self.frailty = None
        if law.options.frailty != "none":
            variance = _frailty_variance(law, shape, precision)
            # A death reveals frailty: the gamma's shape grows by 1, and so its relative variance shrinks.
            self.variance, self.frailty = variance / (1 + variance), np.ones_like(self.alive)

    def multipliers(self, step: int) -> np.ndarray:
        """The mean over this step, frailty included, for each earlier group."""
        mean = np.empty_like(self.alive[:step])
        mean[...] = self.lasting
        for height, share, oldest in zip(self.heights, self.mean_share, self.oldest):
            mean[oldest[step] :] += height[oldest[step] : step] * share[step]
        return mean if self.frailty is None else mean * self.frailty[:step]

    def advance(
        self, step: int, exposure: np.ndarray, newly: np.ndarray, first_exposure: np.ndarray, frailty: Array
    ) -> None:
        """Thin the earlier groups by their `exposure`, and add the step's own group."""
        self.alive[:step] *= _spared(exposure, self.variance)
        self.alive[step] = newly * _spared(first_exposure, self.variance)
        for height, decay, oldest in zip(self.heights, self.decay, self.oldest):
            height[oldest[step] : step] *= decay[step]
        if self.frailty is not None:
            self.frailty[:step] /= 1 + self.variance * exposure
            self.frailty[step] = frailty / (1 + self.variance * first_exposure)


class _Couples:
    """The couples in which both still live."""

    def __init__(self, law: MultistateLaw, shape: tuple[int, ...], precision: DTypeLike) -> None:
        self.alive = np.ones(shape, precision).ravel()
        self.frailty = np.broadcast_to(law.mean_frailty, shape).astype(precision).ravel()
        self.variance = None if law.options.frailty == "none" else _frailty_variance(law, shape, precision)

    def split(self, married: np.ndarray) -> tuple[np.ndarray, np.ndarray, Array]:
        """After a step with these hazards: the couples left, each life's newly widowed, and their mean frailty."""
        total = married[0] + married[1]
        left = self.alive * _spared(self.frailty * total, self.variance)
        newly = (self.alive - left) * married[::-1] / np.where(np.abs(total) > 0, total, 1)
        if self.variance is None:
            return left, newly, 1.0
        return left, newly, (1 + self.variance) * self.frailty / (1 + self.variance * self.frailty * total / 2)

    def advance(self, married: np.ndarray, left: np.ndarray) -> None:
        self.alive = left
        if self.variance is not None:
            self.frailty = self.frailty / (1 + self.variance * self.frailty * (married[0] + married[1]))


def _solve_step(
    couples: _Couples, widowed: _Widowed, step: int, multipliers: np.ndarray, hazard: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """The married hazards that leave exp(-`target`) of each life alive, where the table's own are `hazard`."""
    # The earlier groups are summed up by their number, and the mean and variance of their multipliers.
    weighted = widowed.alive[:step] * multipliers
    count = widowed.alive[:step].sum(axis=0) + _LEAST * couples.alive + _NOBODY
    mean = weighted.sum(axis=0) / count + _LEAST
    square = np.einsum("g...,g...->...", weighted, multipliers) / count
    spread = np.maximum(square * (1 if widowed.variance is None else 1 + widowed.variance) / mean**2 - 1, _LEAST)

    first = widowed.first_multiplier[step]
    # The first guess allows for the widowed so far, and then for those widowed within the step.
    married = hazard * (couples.alive + count) / (couples.alive * couples.frailty + count * mean)
    married = married / np.sqrt(1 + 2 * first * np.abs(married[::-1]) * couples.alive / (couples.alive + count))
    for _ in range(_NEWTON_STEPS):
        left, newly, frailty = couples.split(married)
        spared = _spared(married * first * frailty, widowed.variance)
        newly, earlier = newly * spared, count * _spared(married * mean, spread)
        total = left + newly + earlier + _NOBODY
        excess = np.log(total) + target
        # How fast the log of each life's total falls with its own married hazard, and with its partner's.
        by_itself = left * couples.frailty + newly * (first * frailty + couples.frailty / 2)
        by_itself = (by_itself + earlier * mean / (1 + spread * mean * married)) / total + _LEAST
        by_partner = left * couples.frailty * (1 - spared * (1 + couples.frailty * married / 2)) / total
        by_partner = np.minimum(np.abs(by_partner), _STRONGEST_COUPLING * by_itself) * np.sign(by_partner)
        determinant = by_itself[0] * by_itself[1] - by_partner[0] * by_partner[1]
        change = (excess * by_itself[::-1] - by_partner * excess[::-1]) / determinant
        # Where nearly all have died the equation is ill-posed, so a step may not run away.
        reach = np.abs(married) + _LEAST
        married = married + np.minimum(np.maximum(change, -reach / 2), 4 * reach)
    return np.asarray(married)


def march(
    law: MultistateLaw, times: np.ndarray, *, keep_tables: bool, since: int = 0, precision: DTypeLike = float
) -> Marched:
    """Carry a law through `times`, which start at 0 and run down the first axis.

    With `keep_tables` the lives' hazards are those of their tables, shock included, and the married hazards
    are found. Without it, the lives' hazards are the married ones, as in a fit. A `precision`
    of float32 is twice as fast, and good enough where the steps are few.
    """
    cumulative = []
    for life in (law.x, law.y):
        if keep_tables:
            cumulative.append(np.minimum(life.cumulative(times) - law.shock * times, _ALL_DEAD))
        else:
            cumulative.append(by_sex(NUMPY, law.values, "married", life.person.male) * life.cumulative(times))
    shape = np.broadcast_shapes(*(total.shape[1:] for total in cumulative), *map(np.shape, law.values.values()))
    steps = len(times) - 1
    targets = np.stack([np.broadcast_to(total, (steps + 1, *shape)).reshape(steps + 1, -1) for total in cumulative], 1)
    hazards, targets = np.diff(targets, axis=0).astype(precision), targets.astype(precision)

    couples, widowed = _Couples(law, shape, precision), _Widowed(law, times, shape, precision)
    married, both, alone = np.zeros_like(targets), np.ones_like(targets[:, 0]), np.zeros_like(targets)
    for step, hazard in enumerate(hazards):
        multipliers = widowed.multipliers(step)
        if keep_tables:
            hazard = _solve_step(couples, widowed, step, multipliers, hazard, targets[step + 1])
        left, newly, frailty = couples.split(hazard)
        multipliers *= hazard
        widowed.advance(step, multipliers, newly, hazard * widowed.first_multiplier[step] * frailty, frailty)
        couples.advance(hazard, left)
        married[step + 1], both[step + 1] = married[step] + hazard, left
        if not keep_tables or since:
            alone[step + 1] = widowed.alive[since : step + 1].sum(axis=0)
    if keep_tables and not since:
        alone = np.exp(-targets) - both[:, None]  # so that the tables are kept to rounding, whatever the steps
    married, both, alone = (array.astype(float).reshape(*array.shape[:-1], *shape) for array in (married, both, alone))
    return Marched(married, both, alone)
