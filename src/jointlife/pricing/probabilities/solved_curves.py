"""One couple's curves under a multi-state law on tables.

They are the exact curves of independent lives, plus the law's departure from them. Coarse steps in every draw pick a
few dozen draws that determine the rest. Those are marched in fine steps that break at each birthday, and again in
steps half as long; Richardson's extrapolation then removes the leading error. Prices are good to about 1e-6 of a
life annuity.
"""

from __future__ import annotations

import numpy as np

from jointlife.models.laws.law import Law
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.grid import Grid
from jointlife.pricing.probabilities.stepped import (
    DEPARTING,
    chance_that_matters,
    departures,
    graded_times,
    key_draws,
)

_FEW_DRAWS = 12  # this many are all marched finely
_TYPICAL_DRAWS = 8
_MOST_KEY_DRAWS = 44
_COARSE_STEPS = 24
_NODES_IN_A_PANEL = 4  # between birthdays, a cubic follows the departure
_EXTRA_STEPS = 200  # beyond one between each node and the next
_NEGLIGIBLE = 1e-10  # a chance, beyond which dependence moves nothing
_COARSE_NEGLIGIBLE = 3e-3
_SLOW_HAZARD = 0.1  # a year; the curves change at least this fast, through ageing alone
# Grief takes days or months to build up among the widowed, and to wear off in one survivor.
EARLY_EDGES = (0.004, 0.016, 0.06, 0.25)


def departure_curves(
    component: ModelDraws, couple: CoupleState, grid: Grid
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """`spread`, by draw and key draw; and each curve's departure by key draw and node of the grid."""
    one_law = component.unsolved_law(component.paired_values(0), couple.pair)
    matters = chance_that_matters(one_law, couple, grid.edges, component.keeps_tables)

    def edges_until(negligible: float) -> np.ndarray:
        return grid.edges[: max(int(np.count_nonzero(matters > negligible)), 1) + 1]

    rows, spread = np.arange(len(component)), np.eye(min(len(component), _FEW_DRAWS))
    if len(component) > _FEW_DRAWS:
        every_draw = component.unsolved_law(component.values(), couple.pair)
        coarse = graded_times(couple, edges_until(_COARSE_NEGLIGIBLE)[-1], _COARSE_STEPS)
        rows, spread = key_draws(component, departures(component, every_draw, couple, *coarse), _MOST_KEY_DRAWS)

    panels = Grid(edges_until(_NEGLIGIBLE), _NODES_IN_A_PANEL)
    nodes, node_of = np.unique(np.round(panels.nodes, 9), return_inverse=True)
    past, counts = _past_steps(one_law, couple), _steps_between(one_law, couple, nodes)

    def marched(draws: np.ndarray, split: int) -> np.ndarray:
        """By curve, draw and node."""
        law = component.unsolved_law(component.values(draws), couple.pair)
        before, ahead = _subdivided(past, split)[:-1], couple.duration + _subdivided(nodes, split * counts)
        found = departures(component, law, couple, np.append(before, ahead)[:, None, None], len(before))
        return found[..., 0][:, np.append(0, np.cumsum(split * counts))[node_of]].swapaxes(1, 2)

    found = marched(rows, 1)
    if len(component) <= _FEW_DRAWS:
        found = found + 4 / 3 * (marched(rows, 2) - found)
    else:  # the extrapolation is so small that its mean over some typical draws serves for all
        typical = np.argsort(-spread.mean(axis=1))[:_TYPICAL_DRAWS]
        found = found + 4 / 3 * (marched(rows[typical], 2) - found[:, typical]).mean(axis=1, keepdims=True)
    return spread.T, dict(zip(DEPARTING, panels.at(found, grid.nodes)))


def _steps_between(law: Law, couple: CoupleState, nodes: np.ndarray) -> np.ndarray:
    """How many steps each gap between nodes gets: more where deaths come fast, and fewer where few are left."""
    dying = np.diff(sum(life.cumulative(couple.duration + nodes) for life in (law.x, law.y)))
    need = (np.minimum(dying, 1) + _SLOW_HAZARD * np.diff(nodes)) * chance_that_matters(
        law, couple, nodes[:-1], keeps_tables=True
    ) ** 0.5
    return np.asarray(np.maximum(np.ceil(_EXTRA_STEPS * need / need.sum()), 1).astype(int))


def _past_steps(law: Law, couple: CoupleState) -> np.ndarray:
    """From entry to now: at each birthday, each eighth of a year, and closely around the loss and the ends."""
    now, lost = couple.duration, couple.widowed_at
    birthdays = [life.jump_ages() - life.person.age for life in (law.x, law.y)]
    cuts = np.concatenate([[now, lost], np.arange(0, now, 1 / 8), EARLY_EDGES, now - np.array(EARLY_EDGES), *birthdays])
    return np.unique(np.round(np.clip(cuts, 0, now), 9))


def _subdivided(points: np.ndarray, counts: np.ndarray | int) -> np.ndarray:
    """The points, with each gap cut into that many equal steps."""
    places = np.append(0, np.cumsum(np.broadcast_to(counts, len(points) - 1)))
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, points))
