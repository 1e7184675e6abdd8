"""Quadrature over the time of the first death, for the chance that one life is alone at a later time.

The range is cut into panels on which the integrand is smooth, and each gets a Gauss-Legendre rule. Panels narrow
toward the end, where grief acts, and toward the start if a life is so old that it dies at once. It is for margins
given by formula. The error is set by the widths below; tests hold prices to a relative 1e-6.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jointlife.models.margins.life import Life
from jointlife.models.numerics import Array, gauss

_NODES = 6
_WIDENING = 4.0  # each panel back from the end is this many times the last
_FIRST_PANEL = 1.5  # in units of the fastest change
_SLOWEST_CHANGE = 0.25  # years; the first panel is never sized for anything slower
_LIFETIME_SHARE = 0.3  # nor for more than this share of the couple's expected time together
_EARLY_CUTS = np.array([1.5, 4.5, 12, 30])  # from the start, in expected times together
_LOG_GROWTH_IN_A_PANEL = 1.2  # a hazard little more than triples
_OLD_AGE = 100.0  # where that growth is measured
_PANEL_YEARS = (0.5, 10)


def first_death_nodes(
    x: Life, y: Life, fading_years: Sequence[Array], start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For integrals from each `start` to its `end`: which integral each node belongs to, the nodes, the weights."""
    dying = np.atleast_2d(x.hazard(start) + y.hazard(start)).max(axis=0)
    fastest = min([_SLOWEST_CHANGE, _LIFETIME_SHARE / max(dying.max(), 1), *map(np.min, fading_years)])
    widest = _widest_panel(x, y)

    near = _FIRST_PANEL * fastest * _WIDENING ** np.arange(np.ceil(np.log(widest / fastest) / np.log(_WIDENING)))
    far = np.arange(near[-1] + widest, np.max(end - start), widest)
    early = _EARLY_CUTS / np.maximum(dying, 1e-9)[:, None]
    edges = [
        start[:, None],
        start[:, None] + np.where(early < widest, early, 0),
        end[:, None] - np.concatenate([[0], near, far]),
    ]
    cuts = np.sort(np.clip(np.hstack(edges), start[:, None], end[:, None]), axis=1)

    widths = np.diff(cuts, axis=1)  # by integral and panel
    used = widths > 0
    used[:, 0] = True  # every integral needs a panel, if only an empty one
    nodes, weights = gauss(_NODES)
    integral, panel = np.nonzero(used)
    opening, width = cuts[integral, panel, None], widths[integral, panel, None]  # columns, to go with a row of nodes
    return np.repeat(integral, len(nodes)), (opening + width * nodes).ravel(), (width * weights).ravel()


def _widest_panel(x: Life, y: Life) -> float:
    def yearly_growth(life: Life) -> float:
        when_old = _OLD_AGE - life.person.age
        return float(np.max(np.log(life.hazard(when_old + 1) / life.hazard(when_old))))

    return float(np.clip(_LOG_GROWTH_IN_A_PANEL / max(yearly_growth(x), yearly_growth(y), 1e-9), *_PANEL_YEARS))
