"""The steps of time on which a law is followed.

Steps come in pairs of one length, since three nodes carry a parabola. At level 0 they are a year long, and each level
at least halves them. From level 1 they break at birthdays, where a table's hazard jumps.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jointlife.models.numerics import Array
from jointlife.models.people import Pair
from jointlife.pricing.contracts.flows import in_order

# Grief comes and goes within days, so after each moment that matters the steps start short and double.
_EARLY_CUTS = 2.0 ** -np.arange(9)[:, None]
_FEWEST_GROUPS = 8


class Nodes(NamedTuple):
    """The position among the nodes of each moment that matters."""

    entry: int
    loss: int  # of a survivor's partner; for a couple, the same moment as `now`
    now: int  # the valuation date
    start: int  # from which chances are wanted
    end: int


class Steps(NamedTuple):
    """`times` are years from entry, by node and couple. A couple with fewer nodes than the others repeats some."""

    times: np.ndarray
    node: Nodes
    groups: int  # into which the widowed are sorted

    def doubled(self) -> Steps:
        """With each pair of steps as one."""
        return Steps(self.times[::2], Nodes(*(node // 2 for node in self.node)), self.groups // 2)


def steps_through(moments: Sequence[Array], pair: Pair, level: int) -> Steps:
    """Through the moments that `Nodes` names. Each is in years from entry, for all the couples or for each."""
    *moments, _ = np.broadcast_arrays(*np.atleast_1d(*moments, pair.x.age))
    nodes, positions = [moments[0][None]], [0]
    for start, end in pairwise(moments):
        edges = edges_between(start, end, pair, level)
        middles = (edges[:-1] + edges[1:]) / 2
        nodes.append(np.stack([middles, edges[1:]], axis=1).reshape(-1, len(start)))
        positions.append(positions[-1] + len(nodes[-1]))
    return Steps(np.concatenate(nodes), Nodes(*positions), _FEWEST_GROUPS * 2**level)


def edges_between(start: np.ndarray, end: np.ndarray, pair: Pair, level: int) -> np.ndarray:
    """The ends of the pairs of steps, by edge and couple."""
    years = np.arange(np.ceil(np.max(end - start)) + 1)[:, None]
    if level == 0:
        return in_order(start, end, start + years[::2], start + _EARLY_CUTS[::2])
    birthdays = [start + -(person.age + start) % 1 + years for person in (pair.x, pair.y)]
    edges = in_order(start, end, *birthdays, start + _EARLY_CUTS)
    parts = np.arange(2 ** (level - 1))[:, None] / 2 ** (level - 1)
    finer = edges[:-1, None] + np.diff(edges, axis=0)[:, None] * parts
    return np.concatenate([finer.reshape(-1, len(start)), edges[-1:]])
