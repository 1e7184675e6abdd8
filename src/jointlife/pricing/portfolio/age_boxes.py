"""Couples of nearby ages share their curves by interpolation.

A couple is a point whose coordinates are its ages and durations. Curves are computed on a lattice of Chebyshev nodes
in a box around some points, and interpolated to each. A box is tried on a few of its couples, and halved if it fails.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jointlife.lowrank import evenly
from jointlife.pricing.probabilities.grid import lagrange, lobatto

_FEW = 64  # this many distinct couples are simply computed
_WIDEST = 14.0  # years; a wider box would only fail its check
_COUPLES_TRIED = 12


@dataclass(frozen=True)
class AgeBox:
    """Some couples, and the points from which their curves are interpolated."""

    members: np.ndarray  # positions among the points
    nodes: np.ndarray  # the points at which curves are computed
    exact: np.ndarray | None = None  # each member's own node, where there is one
    counts: tuple[int, ...] = ()  # nodes along each coordinate

    def weights(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """How each of `members[rows]` mixes the nodes."""
        if self.exact is not None:
            return np.asarray(np.eye(len(self.nodes))[self.exact[rows]])
        low, high = self.nodes.min(axis=0), self.nodes.max(axis=0)
        x = 2 * (points[self.members[rows]] - low) / np.where(high > low, high - low, 1) - 1
        weights = np.ones((len(rows), 1))
        for axis, count in enumerate(self.counts):
            weights = (weights[:, :, None] * lagrange(x[:, axis], count)[:, None]).reshape(len(rows), -1)
        return weights


def halves(points: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """The members on each side of the middle of their widest coordinate."""
    along = points[members, np.ptp(points[members], axis=0).argmax()]
    lower = along < (along.min() + along.max()) / 2
    lower = lower if lower.any() else along == along.min()
    return [members[lower], members[~lower]]


def regions(points: np.ndarray, members: np.ndarray) -> Iterator[np.ndarray]:
    """A first, unchecked division: the pieces of work that can run apart."""
    if len(members) <= _FEW or np.ptp(points[members], axis=0).max() <= _WIDEST:
        yield members
    else:
        for half in halves(points, members):
            yield from regions(points, half)


def age_boxes(
    points: np.ndarray, members: np.ndarray, degree: int, close_enough: Callable[[AgeBox, np.ndarray], bool]
) -> Iterator[AgeBox]:
    """`close_enough(box, rows)` says whether interpolation holds for some of its members."""
    distinct, which = np.unique(points[members], axis=0, return_inverse=True)
    if len(distinct) <= _FEW:
        yield AgeBox(members, distinct, which.ravel())
        return
    low, high = distinct.min(axis=0), distinct.max(axis=0)
    counts = tuple(degree + 1 if width > 0 else 1 for width in high - low)
    if np.prod(counts) < len(distinct) / 2:
        axes = [a + (b - a) * (lobatto(count)[0] + 1) / 2 for a, b, count in zip(low, high, counts)]
        box = AgeBox(members, np.array(list(itertools.product(*axes))), counts=counts)
        if close_enough(box, evenly(len(members), _COUPLES_TRIED)):
            yield box
            return
    for half in halves(points, members):
        yield from age_boxes(points, half, degree, close_enough)
