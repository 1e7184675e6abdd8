"""One couple's state probabilities through time under margins given by formula, in every draw.

The curves are found in three steps. `_horizon` says when survival becomes negligible. A `Grid` is refined until it
follows a few draws that span the rest. Every draw is then computed at only the few times that determine those
curves, and at some more as a check; a draw that fails the check is computed in full.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from jointlife.errors import InputError
from jointlife.lowrank import evenly, skeleton
from jointlife.models.numerics import Array
from jointlife.parallel import in_threads
from jointlife.pricing.contracts.flows import Flows
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState, curve_count
from jointlife.pricing.probabilities.grid import Grid, refined
from jointlife.pricing.probabilities.horizon import LONGEST, TOLERATED_TAIL, error_weights, never_ends

_NEGLIGIBLE = 1e-12  # a chance of survival
# Years to try as the horizon: those of ordinary lives, then those that frailty can bring.
_HORIZONS = (np.array([0.5, 1, 2, 3, *range(5, 105, 5)]), np.arange(110.0, LONGEST + 1, 10))
_TOLERANCE = 2e-8
# Draws × times computed at once. Each time of a multi-state law is an integral with many nodes. Larger blocks are
# slower, since their arrays are then got afresh from the operating system at every step.
_BLOCK, _BLOCK_OF_INTEGRALS = 40_000, 1_500
_LEAST_DRAWS_IN_A_BLOCK = 16
_FIRST_PANEL_YEARS, _PANEL_YEARS, _NODES_IN_A_PANEL = 4, 16, 13
_SAME_EDGE = 1e-7  # years
_LEAST_CHANCE_OF_EITHER = 1e-4  # below it, dividing would magnify the curves' error too much
_CHECKED_TIMES = 6
_FEW_DRAWS = 4
_SPARE_PROBES = 8  # with fewer to spare, the chosen times would fit the probes without being tested by them


def chances(component: ModelDraws, couple: CoupleState, rows: np.ndarray, t: np.ndarray, by_order: bool) -> np.ndarray:
    """`CoupleState.chances` at some draws, shape (curves, draws, times), in blocks of bounded size."""
    budget = _BLOCK_OF_INTEGRALS if component.options.multistate and couple.state == "both" else _BLOCK
    width = min(len(t), budget // min(len(rows), _LEAST_DRAWS_IN_A_BLOCK))
    height = max(budget // width, 1)
    result = np.empty((curve_count(by_order), len(rows), len(t)))

    def fill(starts: tuple[int, int]) -> None:
        first_time, first_draw = starts
        columns, draws = slice(first_time, first_time + width), slice(first_draw, first_draw + height)
        block = couple.take(columns)
        result[:, draws, columns] = block.chances(component.law(block.pair, rows[draws]), t[columns], by_order)

    in_threads(fill, list(itertools.product(range(0, len(t), width), range(0, len(rows), height))))
    return result


def _horizon(component: ModelDraws, couple: CoupleState, growth: float) -> float:
    """The years after which survival is negligible."""
    for years in _HORIZONS:
        alive = chances(component, couple, component.probes, years, False).sum(axis=0).max(axis=0)
        matters = np.flatnonzero(alive * error_weights(growth, years) > _NEGLIGIBLE)
        if not len(matters) or matters[-1] < len(years) - 1:
            return float(years[matters[-1] + 1 if len(matters) else 0])
    if alive[-1] * np.exp(growth * LONGEST) < TOLERATED_TAIL:
        return LONGEST
    raise never_ends(component)


@dataclass(frozen=True, eq=False)
class Curves:
    """Each curve is `values[name] @ to_nodes[name]`: a few numbers a draw, which determine it at every node."""

    grid: Grid
    values: dict[str, Array]  # by draw and chosen time
    to_nodes: dict[str, np.ndarray]  # by chosen time and node

    def expected(self, leg: Flows) -> np.ndarray:
        """The expected present value of one policy's flows, in each draw."""
        weights = self.grid.weights(leg.tested[:, 0], leg.present[:, 0])
        used = filter(leg.uses, leg.status)
        return np.asarray(sum(leg.status[name] * self.values[name] @ (self.to_nodes[name] @ weights) for name in used))

    def at(self, name: str, times: np.ndarray) -> np.ndarray:
        """One curve, by draw and time."""
        return np.asarray(self.values[name] @ self.grid.at(self.to_nodes[name], times))


@lru_cache(maxsize=3)
def curves_of(component: ModelDraws, couple: CoupleState, growth: float, by_order: bool) -> Curves:
    """The curves of one couple in every draw. The last few are kept, since contracts often share them."""
    if couple.state == "either":
        from_entry = curves_of(component, replace(couple, duration=0.0, state="both"), growth, by_order)
        return _given_either_alive(from_entry, couple.duration)
    couple.check(component)
    end = _horizon(component, couple, growth)
    edges = [0, _FIRST_PANEL_YEARS, *np.arange(_PANEL_YEARS, end + _PANEL_YEARS, _PANEL_YEARS)]
    start = Grid(np.unique(np.minimum(edges, end)), _NODES_IN_A_PANEL)
    grid, probed = refined(
        lambda t: chances(component, couple, component.probes, t, by_order), start, _TOLERANCE, growth
    )
    values, to_nodes = _every_draw(component, couple, grid, probed, growth, by_order)
    by_name = dict(zip(("both", "x_only", "y_only", "x_first"), values))
    by_name |= {"together": component.law(couple.pair).shock * by_name["both"], "certain": np.ones((len(component), 1))}
    running = grid.integrate(to_nodes)
    matrices = {name: running if name in ("together", "x_first") else to_nodes for name in by_name}
    return Curves(grid, by_name, matrices | {"certain": np.ones((1, len(grid.nodes)))})


def _given_either_alive(curves: Curves, duration: float) -> Curves:
    """Frasier's method: the curves from entry, divided by the chance that at least one life has lasted till now."""
    alive = sum(curves.at(name, np.array([duration])) for name in ("both", "x_only", "y_only"))
    if np.min(alive) < _LEAST_CHANCE_OF_EITHER:
        raise InputError(
            "There is almost no chance that either life reaches this duration. Check the ages and duration."
        )
    later = curves.grid.edges[curves.grid.edges > duration + _SAME_EDGE]
    grid = Grid(np.append(0, later - duration), curves.grid.count)
    values = {name: curve if name == "certain" else curve / alive for name, curve in curves.values.items()}
    to_nodes = {name: curves.grid.at(matrix, duration + grid.nodes) for name, matrix in curves.to_nodes.items()}
    return Curves(grid, values, to_nodes)


def _every_draw(
    component: ModelDraws, couple: CoupleState, grid: Grid, probed: np.ndarray, growth: float, by_order: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The curves of all draws, from as few times as will reproduce the probes' curves.

    `probed` has a row for each curve in each probe, by node. The results are the values, by curve, draw and chosen
    time, and the matrix that carries them to every node.
    """
    times, everything = grid.nodes, np.arange(len(component))
    if len(component.probes) == len(component):
        return probed.reshape(-1, len(component), len(times)), np.eye(len(times))
    if len(component) <= 4 * len(component.probes):  # too few draws for the shortcut to pay
        return chances(component, couple, everything, times, by_order), np.eye(len(times))
    growing = error_weights(growth, times)
    columns, to_nodes = skeleton(probed, _TOLERANCE / 10, len(probed) - _SPARE_PROBES, growing)
    # Every draw is also computed at a few more times, to prove that the shortcut holds for it.
    others = np.setdiff1d(np.arange(len(times)), columns)
    proof = others[evenly(len(others), _CHECKED_TIMES)]
    values = chances(component, couple, everything, times[np.append(columns, proof)], by_order)
    known, wanted = values[..., : len(columns)], values[..., len(columns) :]
    errors = (np.abs(known @ to_nodes[:, proof] - wanted) * growing[proof]).max(axis=(0, 2), initial=0)
    failed = np.flatnonzero(errors > 10 * _TOLERANCE)
    if not len(failed):
        return known, to_nodes
    values = known @ to_nodes
    values[:, failed] = chances(component, couple, failed, times, by_order)
    return values, np.eye(len(times))
