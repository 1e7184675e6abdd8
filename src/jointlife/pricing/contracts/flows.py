"""What every contract reduces to: amounts that are each multiplied by one probability at one time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointlife.models.numerics import Array, gauss
from jointlife.pricing.interest import Interest

STATES = ("both", "x_only", "y_only", "neither")
SAME_TIME = 1e-9  # years; absorbs rounding in payment dates
_NODES_IN_A_PIECE = 7


@dataclass(frozen=True)
class Clock:
    """Where some policies stand at the valuation date. Flows are timed from that date.

    They share a `state`. Each of `duration` and `widowed_at` is one number, or one for each policy.
    """

    interest: Interest
    duration: Array = 0.0
    state: str = "both"
    widowed_at: Array = 0.0
    horizon: float = 0.0  # years from now after which nobody is alive
    edges: Array = ()  # years from now at which the probabilities may bend: a list, or by edge and policy

    def chance_of(self, state: str, time: Array) -> np.ndarray:
        """1 if that state held at an earlier time since entry, else 0. Unless a loss is known, both then lived."""
        widowed = np.logical_and(self.state in ("x_only", "y_only"), self.widowed_at <= time)
        return np.where(widowed, float(state == self.state), float(state == "both"))

    def pieces(self, start: Array, end: Array, first_anniversary: Array = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """From `start` to `end` since entry, as stretches from now in which everything is smooth.

        Their two ends are by stretch and policy. Some stretches have no length.
        """
        low = np.atleast_1d(np.maximum(start - self.duration, 0))
        low, high, _ = np.broadcast_arrays(low, np.maximum(end - self.duration, low), first_anniversary)
        years = np.arange(np.ceil(high.max()) + 1)[:, None]
        anniversaries = (first_anniversary - self.duration) % 1 + years
        edges = np.array(np.transpose(self.edges), ndmin=2).T  # a list becomes a column
        changes_of_rate = np.array(self.interest.starts)[:, None]
        cuts = in_order(low, high, anniversaries, years, edges, changes_of_rate)
        return cuts[:-1], cuts[1:]


def in_order(low: np.ndarray, high: np.ndarray, *cuts: np.ndarray) -> np.ndarray:
    """`low`, the cuts between, and `high`, by cut and policy. A policy with fewer cuts than the others repeats some."""
    ordered = np.sort(np.vstack([np.clip(times, low, high) for times in (low, *cuts, high)]), axis=0)
    return ordered[np.append(True, np.diff(ordered, axis=0).any(axis=1))]


def quadrature(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights, by node and policy, for smooth stretches of at most a year."""
    nodes, weights = (points[:, None] for points in gauss(_NODES_IN_A_PIECE))
    width, policies = (high - low)[:, None], low.shape[1]
    return (low[:, None] + width * nodes).reshape(-1, policies), (width * weights).reshape(-1, policies)


class Flows(NamedTuple):
    """A run of amounts that are paid on one condition.

    The arrays are by amount and policy, and each policy's times rise. One with fewer amounts has some of 0.

    The condition's probability is a weighted sum of curves in time: "certain", which is 1; the states "both", "x_only"
    and "y_only"; "together", that the shock has taken both at once; and "x_first", that x has died while y was alive.
    """

    status: Mapping[str, Array]  # the weight of each curve, which may differ by policy
    tested: np.ndarray  # when the status is looked at
    present: np.ndarray  # the amounts, discounted
    cash: np.ndarray  # the amounts as paid
    year: np.ndarray  # in which year from now they are paid; the first is 0
    pension: bool = False  # whether these are instalments paid to whoever is alive
    # If given, only couples who are still both alive this many years from now count.
    together_until: Array | None = None
    claims: bool = False  # whether the status counts the deaths so far, so that its rise is what is paid for

    def scaled(self, factor: float) -> Flows:
        return self._replace(present=factor * self.present, cash=factor * self.cash)

    def uses(self, curve: str) -> bool:
        """Whether that curve counts for any of the policies."""
        return bool(np.any(self.status.get(curve, 0.0)))


def year_of(paid: np.ndarray, closes_a_period: bool) -> np.ndarray:
    """A payment on an anniversary belongs to the year it pays for."""
    return np.maximum(np.floor(paid + (-SAME_TIME if closes_a_period else SAME_TIME)), 0).astype(int)


class Deaths(NamedTuple):
    """Simulated times of death since entry, and whether the shock took both, by scenario and policy."""

    x: np.ndarray
    y: np.ndarray
    together: np.ndarray

    def by_policy(self, count: int) -> Deaths:
        """From one flat list, in which each scenario has `count` policies in turn."""
        return Deaths(*(times.reshape(-1, count) for times in self))

    def last_alive(self, status: str) -> np.ndarray:
        """The time of the "first", "last", "x" or "y" death."""
        if status in ("x", "y"):
            return self.x if status == "x" else self.y
        return np.asarray((np.minimum if status == "first" else np.maximum)(self.x, self.y))


# The chance that a status is still alive.
ALIVE = {
    "first": {"both": 1.0},
    "last": {"both": 1.0, "x_only": 1.0, "y_only": 1.0},
    "x": {"both": 1.0, "x_only": 1.0},
    "y": {"both": 1.0, "y_only": 1.0},
}
