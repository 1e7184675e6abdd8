"""Curves in time as piecewise polynomials, so that one set of values prices every payment schedule.

Time is cut into panels, and a curve is held by its values at Chebyshev nodes in each. A panel's two highest
Chebyshev coefficients estimate its error, and `refined` halves panels until that is within a tolerance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from jointlife.pricing.probabilities.horizon import error_weights

_MOST_PANELS = 400  # only jumps that differ from draw to draw ask for more
_NARROWEST = 1e-6  # years
_JUST_INSIDE = 1 - 1e-11


@cache
def lobatto(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes on [-1, 1], and the matrix from values there to coefficients."""
    # The ends sit a hair inside, so that a hazard that jumps at an edge is read on the right side.
    nodes = -np.cos(np.linspace(0, np.pi, count)) * _JUST_INSIDE if count > 1 else np.zeros(1)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, count - 1))


def lagrange(x: np.ndarray, count: int) -> np.ndarray:
    """The weight of each node in the value at each `x`."""
    return np.asarray(chebyshev.chebvander(x, count - 1) @ lobatto(count)[1])


def _nodes(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    return np.asarray((low[:, None] + (high - low)[:, None] * (lobatto(count)[0] + 1) / 2).ravel())


@dataclass(frozen=True, eq=False)
class Grid:
    """Panels of time between `edges`."""

    edges: np.ndarray
    count: int  # nodes in each panel

    @cached_property
    def nodes(self) -> np.ndarray:
        return _nodes(self.edges[:-1], self.edges[1:], self.count)

    def stencil(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time, the nodes and weights that give a curve's value. Curves stay level after the end."""
        times = np.minimum(times, self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, times, side="right") - 1, 0, len(self.edges) - 2)
        x = 2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return panel[:, None] * self.count + np.arange(self.count), lagrange(x, self.count)

    def at(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        nodes, weights = self.stencil(times)
        return np.asarray(sum(values[..., nodes[:, k]] * weights[:, k] for k in range(self.count)))

    def weights(self, times: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Weights on the nodes that sum `amounts` times a curve at `times`."""
        nodes, weights = self.stencil(times)
        return np.bincount(nodes.ravel(), (weights * amounts[:, None]).ravel(), len(self.nodes))

    def integrate(self, rates: np.ndarray) -> np.ndarray:
        """The running integral along the last axis."""
        x, to_coefficients = lobatto(self.count)
        running = chebyshev.chebval(np.append(x, 1), chebyshev.chebint(to_coefficients, lbnd=-1))
        panels = rates.reshape(*rates.shape[:-1], -1, self.count) @ running * np.diff(self.edges)[:, None] / 2
        whole = panels[..., -1:]
        return np.asarray((panels[..., :-1] + np.cumsum(whole, axis=-2) - whole).reshape(rates.shape))


def refined(
    curves: Callable[[np.ndarray], np.ndarray], start: Grid, tolerance: float, growth: float
) -> tuple[Grid, np.ndarray]:
    """Halve panels until polynomials follow every row of `curves(times)`; return the values too."""
    low, high, count = start.edges[:-1], start.edges[1:], start.count
    lows: list[np.ndarray] = []
    kept = []
    while len(low):
        values = curves(_nodes(low, high, count)).reshape(-1, len(low), count)
        tail = np.abs(values @ lobatto(count)[1][-2:].T).max(axis=(0, 2))
        split = (tail * error_weights(growth, low) > tolerance) & (high - low > _NARROWEST)
        split &= sum(map(len, lows)) + len(low) + split.sum() <= _MOST_PANELS
        lows.append(low[~split])
        kept.append(values[:, ~split])
        middle = (low + high)[split] / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
    starts = np.concatenate(lows)
    order = np.argsort(starts)
    values = np.concatenate(kept, axis=1)[:, order]
    return Grid(np.append(starts[order], start.edges[-1]), count), values.reshape(len(values), -1)
