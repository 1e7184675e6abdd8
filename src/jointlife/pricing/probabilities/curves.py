"""A couple's state probabilities through time, for every draw, and prices from them.

The curves are found in three steps. `horizon` says when survival becomes negligible. A `Grid` is refined until it
follows a few draws that span the rest. Every draw is then computed at only the few times that determine those
curves, and at some more as a check; a draw that fails the check is computed in full.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from jointlife.errors import InputError
from jointlife.lowrank import evenly, skeleton
from jointlife.models.laws.law import Law
from jointlife.models.numerics import Array
from jointlife.parallel import in_threads
from jointlife.pricing.contracts.contract import Contract, cover_of
from jointlife.pricing.contracts.flows import CURVES, Clock, Flows
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.on_mortality import without_dependence
from jointlife.pricing.probabilities.couple_state import CoupleState, curve_count
from jointlife.pricing.probabilities.grid import Grid, error_weights, refined
from jointlife.pricing.probabilities.solved_curves import EARLY_EDGES, departure_curves

_NEGLIGIBLE = 1e-12  # a chance of survival
_TOLERATED_TAIL = 1e-5  # the discounted chance of survival that may be left at the longest horizon
# Years to try as the horizon: those of ordinary lives, then those that frailty can bring.
_HORIZONS = (np.array([0.5, 1, 2, 3, *range(5, 105, 5)]), np.arange(110.0, 410, 10))
_TOLERANCE = 2e-8
_TOLERANCE_WITH_RIPPLES = 1e-6
# Draws × times computed at once. Each time of a multi-state law is an integral with many nodes. Larger blocks are
# slower, since their arrays are then got afresh from the operating system at every step.
_BLOCK, _BLOCK_OF_INTEGRALS = 40_000, 1_500
_LEAST_DRAWS_IN_A_BLOCK = 16
_LONG_RUN = np.arange(20.0, 401, 10)  # years
_HARMLESS_GROWTH = 5  # the log of the factor by which a benefit may grow over its term
_FIRST_PANEL_YEARS, _PANEL_YEARS, _NODES_IN_A_PANEL = 4, 16, 13
_NODES_BETWEEN_BIRTHDAYS = 7
_SAME_BIRTHDAY = 1e-7  # years
_LEAST_CHANCE_OF_EITHER = 1e-4  # below it, dividing would magnify the curves' error too much
_CHECKED_TIMES = 6
_FEW_DRAWS = 4
_SPARE_PROBES = 8  # with fewer to spare, the chosen times would fit the probes without being tested by them


def _tolerance(component: ModelDraws) -> float:
    """On a probability. Grief on a table leaves a faint ripple after every birthday, not worth following."""
    return _TOLERANCE_WITH_RIPPLES if component.options.tables and component.options.fading else _TOLERANCE


def chances(component: ModelDraws, couple: CoupleState, rows: np.ndarray, t: np.ndarray, by_order: bool) -> np.ndarray:
    """`CoupleState.chances` at some draws, shape (curves, draws, times), in blocks of bounded size."""
    budget = _BLOCK_OF_INTEGRALS if component.options.multistate and couple.state == "both" else _BLOCK
    width = min(len(t), budget // min(len(rows), _LEAST_DRAWS_IN_A_BLOCK))
    height = max(budget // width, 1)
    result = np.empty((curve_count(by_order), len(rows), len(t)))

    def fill(corner: tuple[int, int]) -> None:
        columns, draws = slice(corner[0], corner[0] + width), slice(corner[1], corner[1] + height)
        block = couple.take(columns)
        result[:, draws, columns] = block.chances(component.law(block.pair, rows[draws]), t[columns], by_order)

    in_threads(fill, list(itertools.product(range(0, len(t), width), range(0, len(rows), height))))
    return result


def chances_for_each(
    component: ModelDraws, couples: CoupleState, count: int, rows: np.ndarray, t: np.ndarray, by_order: bool
) -> np.ndarray:
    """Shape (curves, draws, couples, times)."""
    flat = chances(component, couples.take(np.repeat(np.arange(count), len(t))), rows, np.tile(t, count), by_order)
    return flat.reshape(len(flat), len(rows), count, len(t))


def growth_of(contracts: Sequence[Contract], interest: Interest) -> float:
    """The force at which discounted benefits grow in the long run, rounded up so that like contracts share curves."""
    discounting = np.max(np.log(interest.discount(_LONG_RUN)) / _LONG_RUN)
    covers = [(cover.growth + discounting, cover.end) for cover in map(cover_of, contracts)]
    # Over a short term even a growing benefit stays within bounds.
    growths = [growth for growth, end in covers if end * max(growth, 1e-9) > _HARMLESS_GROWTH]
    return float(np.ceil(max(growths, default=-1) * 100)) / 100


def horizon(component: ModelDraws, couples: CoupleState, count: int, growth: float) -> float:
    """The years after which survival is negligible."""
    for years in _HORIZONS:
        alive = chances_for_each(component, couples, count, component.probes, years, False).sum(axis=0).max(axis=(0, 1))
        matters = np.flatnonzero(alive * error_weights(growth, years) > _NEGLIGIBLE)
        if not len(matters) or matters[-1] < len(years) - 1:
            return float(years[matters[-1] + 1 if len(matters) else 0])
    if alive[-1] * np.exp(growth * years[-1]) < _TOLERATED_TAIL:
        return float(years[-1])
    remedy = "Check the margins' parameters, the frailty variance, the interest and the escalation."
    if component.options.has_trend:
        remedy = (
            "In some draws the trend in year undoes the rise of mortality with age. Give effect[year] a tighter prior, "
            "or leave it out and fit a projected table."
        )
    raise InputError(f"Under {component.name}, payments still matter after {years[-1]:g} years. {remedy}")


def first_grid(end: float) -> Grid:
    """Wide panels, from which to refine the smooth curves of a formula."""
    edges = [0, _FIRST_PANEL_YEARS, *np.arange(_PANEL_YEARS, end + _PANEL_YEARS, _PANEL_YEARS)]
    return Grid(np.unique(np.minimum(edges, end)), _NODES_IN_A_PANEL)


def _grid_at_birthdays(law: Law, duration: float, end: float) -> Grid:
    """A panel between each jump in either hazard and the next."""
    cuts = np.sort(np.concatenate([life.jump_ages() - life.person.age - duration for life in (law.x, law.y)]))
    if not len(cuts):
        return first_grid(end)
    cuts = cuts[(cuts > _SAME_BIRTHDAY) & (cuts < end - _SAME_BIRTHDAY)]
    distinct = cuts[np.diff(cuts, prepend=0) > _SAME_BIRTHDAY]
    return Grid(np.concatenate([[0], distinct, [end]]), _NODES_BETWEEN_BIRTHDAYS)


@dataclass(frozen=True, eq=False)
class Curves:
    """Each curve is `values[name] @ spread[name]`: a few numbers a draw, spread over the grid's nodes."""

    grid: Grid
    values: dict[str, Array]
    spread: dict[str, np.ndarray]

    def clock(self, couple: CoupleState, interest: Interest) -> Clock:
        return clock_on(self.grid, interest, couple.duration, couple.state, couple.widowed_at)

    def expected(self, flows: Sequence[Flows]) -> np.ndarray:
        """The expected present value in each draw."""
        total = np.zeros(len(self.values["both"]))
        for name, weights in zip(CURVES, node_weights(self.grid, flows)):
            if weights.any():
                total += self.values[name] @ (self.spread[name] @ weights)
        return total

    def at(self, name: str, times: np.ndarray) -> np.ndarray:
        """One curve, by draw and time."""
        return np.asarray(self.values[name] @ self.grid.at(self.spread[name], times))


def clock_on(grid: Grid, interest: Interest, duration: float, state: str, widowed_at: float) -> Clock:
    """A clock that knows where the curves end and bend."""
    return Clock(interest, duration, state, widowed_at, float(grid.edges[-1]), tuple(grid.edges))


def node_weights(grid: Grid, flows: Sequence[Flows]) -> np.ndarray:
    """Shape (CURVES, nodes): a price is the sum of these times the curves."""
    total = np.zeros((len(CURVES), len(grid.nodes)))
    for leg in flows:
        total += np.outer([leg.status.get(name, 0.0) for name in CURVES], grid.weights(leg.tested, leg.present))
    return total


@lru_cache(maxsize=3)
def curves_of(component: ModelDraws, couple: CoupleState, growth: float, by_order: bool) -> Curves:
    """The curves of one couple in every draw. The last few are kept, since contracts often share them."""
    if couple.state == "either":
        from_entry = curves_of(component, replace(couple, duration=0.0, state="both"), growth, by_order)
        return _given_either_alive(from_entry, couple.duration)
    couple.check(component)
    if is_marched(component, couple):
        return _solved(component, couple, growth, by_order)
    return _computed(component, couple, growth, by_order)


def is_marched(component: ModelDraws, couple: CoupleState) -> bool:
    """Whether the curves are found in steps of time. On tables whose level is uncertain, integrals are far slower."""
    options = component.options
    on_uncertain_tables = options.tables is not None and options.scales_margins and len(component) > _FEW_DRAWS
    return component.must_solve(couple.pair) or (on_uncertain_tables and options.multistate and couple.state == "both")


def _given_either_alive(curves: Curves, duration: float) -> Curves:
    """Frasier's method: the curves from entry, divided by the chance that at least one life has lasted till now."""
    alive = sum(curves.at(name, np.array([duration])) for name in ("both", "x_only", "y_only"))
    if np.min(alive) < _LEAST_CHANCE_OF_EITHER:
        raise InputError(
            "There is almost no chance that either life reaches this duration. Check the ages and duration."
        )
    later = curves.grid.edges[curves.grid.edges > duration + _SAME_BIRTHDAY]
    grid = Grid(np.append(0, later - duration), curves.grid.count)
    scaled = {id(found): found / alive for found in curves.values.values()}  # curves that shared values still do
    values = {name: found if name == "certain" else scaled[id(found)] for name, found in curves.values.items()}
    return Curves(
        grid, values, {name: curves.grid.at(found, duration + grid.nodes) for name, found in curves.spread.items()}
    )


def _solved(component: ModelDraws, couple: CoupleState, growth: float, by_order: bool) -> Curves:
    """The curves of independent lives on the tables, plus the departure from them."""
    apart = without_dependence(component) if component.must_solve(couple.pair) else component.lives_apart()
    independent = _computed(apart, couple, growth, by_order, EARLY_EDGES)
    if couple.state == "neither":
        in_every_draw = {name: np.repeat(values, len(component), axis=0) for name, values in independent.values.items()}
        return replace(independent, values=in_every_draw)
    spread, departure = departure_curves(component, couple, independent.grid)
    values, spreads, with_a_constant = {}, {}, np.column_stack([np.ones(len(spread)), spread])
    for name, found in independent.values.items():
        baseline = independent.spread[name]
        if len(found) == 1:  # the same in every draw, so one row will do
            values[name], baseline = with_a_constant, found @ baseline
        else:
            values[name] = np.hstack([found, spread])
        spreads[name] = np.vstack([baseline, departure.get(name, np.zeros_like(departure["both"]))])
    return Curves(independent.grid, values, spreads)


def _computed(
    component: ModelDraws, couple: CoupleState, growth: float, by_order: bool, more_edges: Sequence[float] = ()
) -> Curves:
    """From the law's own functions."""
    start = _grid_at_birthdays(component.law(couple.pair), couple.duration, horizon(component, couple, 1, growth))
    start = Grid(np.union1d(start.edges, more_edges), start.count)
    grid, probed = refined(
        lambda t: chances(component, couple, component.probes, t, by_order), start, _tolerance(component), growth
    )
    values, spread = _every_draw(component, couple, grid, probed, growth, by_order)
    by_name = dict(zip(("both", "x_only", "y_only", "x_first"), values))
    by_name |= {"together": component.law(couple.pair).shock * values[0], "certain": np.ones((len(component), 1))}
    running = grid.integrate(spread)
    spreads = {name: running if name in ("together", "x_first") else spread for name in by_name}
    return Curves(grid, by_name, spreads | {"certain": np.ones((1, len(grid.nodes)))})


def _every_draw(
    component: ModelDraws, couple: CoupleState, grid: Grid, probed: np.ndarray, growth: float, by_order: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The curves of all draws, from as few times as will reproduce the probes' curves."""
    times, everything = grid.nodes, np.arange(len(component))
    if len(component.probes) == len(component):
        return probed.reshape(-1, len(component), len(times)), np.eye(len(times))
    if len(component) <= 4 * len(component.probes):  # too few draws for the shortcut to pay
        return chances(component, couple, everything, times, by_order), np.eye(len(times))
    growing = error_weights(growth, times)
    columns, spread = skeleton(probed, _tolerance(component) / 10, len(probed) - _SPARE_PROBES, growing)
    # Every draw is also computed at a few more times, to prove that the shortcut holds for it.
    others = np.setdiff1d(np.arange(len(times)), columns)
    proof = others[evenly(len(others), _CHECKED_TIMES)]
    values = chances(component, couple, everything, times[np.append(columns, proof)], by_order)
    known, wanted = values[..., : len(columns)], values[..., len(columns) :]
    errors = (np.abs(known @ spread[:, proof] - wanted) * growing[proof]).max(axis=(0, 2), initial=0)
    failed = np.flatnonzero(errors > 10 * _tolerance(component))
    if not len(failed):
        return known, spread
    values = known @ spread
    values[:, failed] = chances(component, couple, failed, times, by_order)
    return values, np.eye(len(times))
