"""A multi-state law in steps of time: the arrays that its recursion takes, and what it gives back.

`times` are years from entry. They run down the first axis of every array, and the law's draws and couples follow.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from jointlife.models.laws.bereavement import Bereavement, bereavement_of
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.numerics import FLOOR, NUMPY, Array
from jointlife.models.on_tables.survivor_table import SurvivorTableLaw
from jointlife.models.parameters import by_sex

_ALL_DEAD = 60.0  # a cumulative hazard beyond which there is nothing to solve for
_LEAST_VARIANCE = 1e-12


def married_cumulative(law: MultistateLaw, times: np.ndarray, groups: int, keep_tables: bool) -> list[np.ndarray]:
    """x's and y's married hazard, integrated from entry to the `times`, which start at 0.

    With `keep_tables` the lives carry their tables' hazards, shock included, and the married ones are solved for.
    """
    lives = (law.x, law.y)
    if not keep_tables:
        return [by_sex(NUMPY, law.values, "married", life.person.male) * life.cumulative(times) for life in lives]
    tables = [np.minimum(life.cumulative(times) - law.shock * times, _ALL_DEAD) for life in lives]
    return list(_carried(law, times, tables, law.mean_frailty, groups, solve=True))


def alone(law: MultistateLaw, times: np.ndarray, married: list[np.ndarray], groups: int) -> list[np.ndarray]:
    """The chances that x alone, and y alone, is alive, given both alive at the first time. The shock is left out."""
    frailty = law.mean_frailty
    if law.options.frailty != "none":  # the frail have been dying out
        of_x, of_y = married
        frailty = frailty / (1 + law.values["frailty_variance"] * frailty * (of_x[0] + of_y[0]))
    return list(_carried(law, times, married, frailty, groups, solve=False))


def _multipliers(law: MultistateLaw, times: np.ndarray) -> list[Bereavement]:
    """x's and y's, for a loss in the middle of each step."""
    if isinstance(law, SurvivorTableLaw):
        rises = [np.diff(life.cumulative(times), axis=0) for life in (law.x, law.x_widowed, law.y, law.y_widowed)]
        return [Bereavement(widowed / (married + FLOOR), []) for married, widowed in (rises[:2], rises[2:])]
    middles = (times[:-1] + times[1:]) / 2
    return [bereavement_of(law.options, NUMPY, law.values, life.person, middles) for life in (law.x, law.y)]


@lru_cache(maxsize=64)
def _plan(groups: int, most_steps: int) -> np.ndarray:
    from jointlife.models.laws.recursion import merging_plan

    return merging_plan(most_steps, groups)


def _carried(
    law: MultistateLaw, times: np.ndarray, cumulative: list[np.ndarray], frailty: Array, groups: int, solve: bool
) -> np.ndarray:
    """`carry_forward`, with the draws and couples laid out as lanes and back again. By life and time first."""
    from jointlife.models.laws.recursion import Inputs, State, carry_forward

    steps, (x, y) = len(times) - 1, _multipliers(law, times)
    shape = np.broadcast_shapes(*(total.shape[1:] for total in cumulative), *map(np.shape, law.values.values()))
    terms = [
        (of_x, of_y, years) for (of_x, years), (of_y, _) in zip(x.fading, y.fading) if np.any(of_x) or np.any(of_y)
    ]

    def in_lanes(arrays: list[Array], *leading: int) -> np.ndarray:
        lanes = np.empty((len(arrays), *leading, *shape))
        for position, array in enumerate(arrays):
            lanes[position] = array
        return lanes.reshape(len(arrays), *leading, math.prod(shape))

    heights = in_lanes([height for of_x, of_y, _ in terms for height in (of_x, of_y)], steps)
    variances = None
    if law.options.frailty != "none":
        variance = np.maximum(law.values["frailty_variance"], _LEAST_VARIANCE)
        variances = in_lanes([variance, variance / (1 + variance)])  # a death adds 1 to the gamma's shape
    elif not terms:
        groups = 2  # all the widowed are alike
    inputs = Inputs(
        hazards=in_lanes([np.maximum(np.diff(total, axis=0), 0) for total in cumulative], steps),
        widths=in_lanes([np.diff(times, axis=0)], steps)[0],
        lasting=in_lanes([x.lasting, y.lasting], steps),
        heights=heights.reshape(len(terms), 2, *heights.shape[1:]),
        years=in_lanes([years for *_, years in terms]),
        plan=_plan(groups, 2 ** steps.bit_length()),  # a longer plan begins in the same way
    )
    carried = np.zeros((2, steps + 1, math.prod(shape)))
    carry_forward(inputs, State.at_start(len(terms), groups, in_lanes([frailty])[0]), variances, solve, carried)
    return carried.reshape((2, steps + 1, *shape))
