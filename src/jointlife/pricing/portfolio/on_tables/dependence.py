"""What dependence adds to each policy's value, worked out on that couple's own rates.

Nothing is shared between couples, so ratings, selection and years of birth need no special care. One central draw is
marched in 8, 16 and 32 steps, and Richardson's extrapolation from each pair gives two estimates. A policy whose two
differ by too much of its value goes on to twice as many steps. A few more draws, in coarse steps, then give the
difference between the central draw and the mean, and the spread.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jointlife.lowrank import evenly
from jointlife.models.laws.law import Law
from jointlife.models.margins.tables import TableLife
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.on_mortality import smoothly_limited
from jointlife.pricing.portfolio.expected_values import SMALLEST_VALUE
from jointlife.pricing.portfolio.fitted_level import differs_in_many_ways
from jointlife.pricing.portfolio.on_tables.few_draws import few_draws
from jointlife.pricing.portfolio.on_tables.shared_grid import (
    CURVES,
    ENDS,
    NODES_BEFORE,
    TOGETHER,
    curves_on_grid,
    finer,
    weights_on_steps,
)
from jointlife.pricing.portfolio.policies import positions_by
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.stepped import chance_that_matters, departures, graded_times, grading, key_draws

_FEWEST_STEPS, _MOST_STEPS = 8, 1024
_TAIL_SHARE = 0.1  # of the tolerance, for what is left out beyond the last step
# Birthdays fall between the steps, so two estimates can agree by chance. At 32 steps this share of the effect is always
# doubted, and for the very old a further share for each unit of the product of their hazards. Both were measured
# against fine steps, as were the powers by which they shrink.
_LEAST_DOUBT, _LEAST_DOUBT_POWER = 1.3e-3, 1.5
_DOUBT_IF_OLD, _DOUBT_IF_OLD_POWER = 2e-2, 0.75
# Years of payment, for each 1 of the chance of living until then; and the share of a value that this may come to.
_DOUBT_AT_A_TABLES_END, _MOST_AT_A_TABLES_END = 0.04, 1e-4
_COARSE_MARGIN, _STEEPEST_FALL = 3, -4.0  # caution in reading a tail from few steps; the second is a log
_SAMPLE, _LARGEST_SHARES, _MOST_DRAWS = 20, 4, 16
_SAMPLE_WITH_COVARIATES, _MOST_DRAWS_WITH_COVARIATES = 120, 40
_MOST_STEPS_IN_SINGLE_PRECISION = 64
_MOST_KEY_DRAWS = 120
_MOST_STEPS_FOR_DRAWS = 128  # draws differ from each other by much the same in any finer steps
_KEY_COUPLES, _KEY_STEPS, _KEY_NEGLIGIBLE = 7, 8, 3e-3
_STEP_VALUES_AT_ONCE = 50_000  # steps × draws × couples; small blocks stay in the processor's cache


class KeyDraws(NamedTuple):
    """Draws that determine the rest for couples in one state, and the draw nearest to the mean."""

    rows: np.ndarray
    spread: np.ndarray
    central: int


class Effects(NamedTuple):
    """What dependence adds, for a benefit of 1 unless stated."""

    by_policy: np.ndarray
    doubt: np.ndarray  # each policy's estimated error as a share of its value; infinite if it did not settle
    by_draw: np.ndarray  # the total, with benefits
    curves: np.ndarray  # the mean departure by schedule, curve and node, with benefits


def _law(component: ModelDraws, couples: CoupleState, rows: np.ndarray) -> Law:
    values = component.values(rows)
    law = component.unsolved_law(values, couples.pair)
    limited = component.keeps_tables or component.options.limits_shock
    if limited and "shock_rate" in component.draws and not couples.pair.absent:
        rate = smoothly_limited(component.draws["shock_rate"], values["shock_rate"], law.shock_bound())
        return replace(law, values={**law.values, "shock_rate": rate})
    return law


def _covariates(couples: CoupleState) -> list[np.ndarray]:
    return [values for person in (couples.pair.x, couples.pair.y) for _, values in person.covariates]


def key_draws_for(component: ModelDraws, couples: CoupleState, from_entry: bool) -> KeyDraws:
    """From coarse steps in every draw, for a few couples spread over the ages, age gaps and covariates."""
    if len(component) == 1:
        return KeyDraws(np.zeros(1, int), np.ones((1, 1)), 0)
    x, y = couples.pair.x.age, couples.pair.y.age
    spanning, found = [np.argsort(order)[evenly(len(order), _KEY_COUPLES)] for order in (x + y, x - y)], []
    extremes = [pick(values) for values in _covariates(couples) for pick in (np.argmin, np.argmax)]
    for position in np.union1d(spanning, extremes).astype(int):
        couple = couples.take([position])
        law = _law(component, couple, np.arange(len(component)))
        one_draw = component.unsolved_law(component.paired_values(0), couple.pair)
        matters = chance_that_matters(one_draw, couple, ENDS[:, None], component.keeps_tables)
        times, now = graded_times(couple, ENDS[np.argmax(matters < _KEY_NEGLIGIBLE)], _KEY_STEPS)
        curves = departures(component, law, couple, times, now, from_entry=from_entry)[: len(CURVES)]
        found.append(np.broadcast_to(curves, (*curves.shape[:2], len(component), 1)))
    every_draw = np.concatenate(found, axis=-1)
    distance = ((every_draw - every_draw.mean(axis=2, keepdims=True)) ** 2).sum(axis=(0, 1, 3))
    return KeyDraws(*key_draws(component, every_draw, _MOST_KEY_DRAWS), int(np.argmin(distance)))


@dataclass(frozen=True, eq=False)
class Dependence:
    """The effect of dependence on some policies in one state. Each array has an entry for each policy."""

    component: ModelDraws
    couples: CoupleState
    from_entry: bool  # see `departures`
    weights: np.ndarray  # on the shared grid, for each schedule
    schedule: np.ndarray
    independent: np.ndarray  # the value that the effect is added to
    tolerance: float
    end: np.ndarray = field(
        default_factory=lambda: np.empty(0, int)
    )  # where each couple's steps end, as a position in ENDS

    def _ending_where(self, matters: np.ndarray) -> Dependence:
        """End each couple's steps once what is left cannot matter, given its size by policy and panel."""
        by_panel = np.add.reduceat(np.abs(self.weights).sum(axis=1), NODES_BEFORE[:-1], axis=1)
        left = np.cumsum((matters * by_panel[self.schedule])[:, ::-1], axis=1)[:, ::-1]
        panels = (left > _TAIL_SHARE * self.tolerance * self._size(0.0)[:, None]).sum(axis=1)
        return replace(self, end=np.maximum(panels, 1))

    def with_ends(self, key: KeyDraws) -> Dependence:
        """Steps first end where no law could matter. A coarse run then shows where this one stops mattering."""
        law = self.component.unsolved_law(self.component.paired_values(0), self.couples.pair)
        at_most = chance_that_matters(law, self.couples, ENDS[:-1, None], self.component.keeps_tables).T
        cautious = self._ending_where(at_most)
        coarse = cautious.curves(np.arange(len(at_most)), np.array([key.central]), _FEWEST_STEPS)
        sizes = np.abs(coarse[:TOGETHER, :, 0]).max(axis=0)
        log_from_then_on = np.log(np.maximum.accumulate(sizes[::-1])[::-1].T + 1e-300)
        share = np.minimum(ENDS[:-1] / ENDS[cautious.end, None], 1)
        place = _FEWEST_STEPS * share ** (1 / grading(self.couples))
        step = np.minimum(place.astype(int), _FEWEST_STEPS - 1)
        before, after = (np.take_along_axis(log_from_then_on, at, axis=1) for at in (step, step + 1))
        found = _COARSE_MARGIN * np.exp(before + (place - step) * np.maximum(after - before, _STEEPEST_FALL))
        # Deaths in the shock come from every couple left, however little the departure.
        return cautious if self.weights[:, TOGETHER].any() else self._ending_where(np.minimum(at_most, found))

    def _size(self, effect: np.ndarray | float, policies: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.asarray(np.maximum(np.abs(self.independent[policies] + effect), SMALLEST_VALUE))

    def curves(self, policies: np.ndarray, rows: np.ndarray, steps: int) -> np.ndarray:
        """The departures by curve, step, draw and policy."""
        found = np.empty((len(CURVES), steps + 1, len(rows), len(policies)))
        precision = np.float32 if steps <= _MOST_STEPS_IN_SINGLE_PRECISION else float
        size = max(_STEP_VALUES_AT_ONCE // (min(steps, 64) * len(rows)), 1)
        for start in range(0, len(policies), size):
            block = policies[start : start + size]
            couples = self.couples.take(block)
            times, now = graded_times(couples, ENDS[self.end[block]], steps)
            law = _law(self.component, couples, rows)
            curves = departures(
                self.component, law, couples, times, now, from_entry=self.from_entry, precision=precision
            )
            found[..., start : start + size] = curves[: len(CURVES)]
        return found

    def _values(self, policies: np.ndarray, curves: np.ndarray) -> np.ndarray:
        """By draw and policy."""
        values, steps = np.empty(curves.shape[2:]), curves.shape[1] - 1
        for group in positions_by(self.end[policies]):
            schedules, which = np.unique(self.schedule[policies[group]], return_inverse=True)
            end = self.end[policies[group[0]]]
            on_steps = weights_on_steps(self.weights[schedules], steps, end, grading(self.couples))
            values[:, group] = np.einsum("pcs,csdp->dp", on_steps[which], curves[..., group])
        return values

    def _draws_for(
        self, policies: np.ndarray, effect: np.ndarray, key: KeyDraws, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The central draw and some others, and their spread, judged on the policies likeliest to need most."""
        if len(self.component) == 1:
            return key.rows, key.spread
        many_ways = differs_in_many_ways(self.component)
        count, most = (_SAMPLE_WITH_COVARIATES, _MOST_DRAWS_WITH_COVARIATES) if many_ways else (_SAMPLE, _MOST_DRAWS)
        if len(policies) > 2 * count:
            couples, size = self.couples.take(policies), self._size(effect, policies)
            x, y = couples.pair.x, couples.pair.y
            facts = (x.age, y.age, x.age - y.age, x.male, y.male, couples.widowed_at, *_covariates(couples))
            extremes = [pick(fact) for fact in facts for pick in (np.argmin, np.argmax)]
            by_share = np.argsort(np.abs(effect) / size)
            sample = np.unique([*extremes, *by_share[-_LARGEST_SHARES:], *by_share[evenly(len(policies), count)]])
            rows = np.append(key.rows, key.central)
            computed = self._values(policies[sample], self.curves(policies[sample], rows, steps)).T
            effects = computed[:, :-1] @ key.spread
            effects[:, rows] = computed
            if found := few_draws(effects / size[sample, None], key.central, rows, most):
                return np.array(found[0]), found[1]
        return np.append(key.central, key.rows), np.vstack([np.zeros(len(self.component)), key.spread])

    def _old_age(self) -> np.ndarray:
        """The product of the two hazards over the coming year. Only fading grief is sensitive to it."""
        if not self.component.options.fading:
            return np.zeros(len(self.independent))
        law, now = (
            self.component.unsolved_law(self.component.paired_values(0), self.couples.pair),
            self.couples.duration,
        )
        x, y = (np.minimum(life.cumulative(now + 1) - life.cumulative(now), 1) for life in (law.x, law.y))
        return np.asarray(x * y)

    def _doubt_at_a_tables_end(self) -> np.ndarray:
        """A low risk can keep many alive until their table ends. They then die at once, which no spline follows."""
        law = self.component.unsolved_law(self.component.paired_values(0), self.couples.pair)
        doubt, now = np.zeros(len(self.independent)), self.couples.duration
        on_both = np.abs(self.weights[:, 0] - self.weights[:, 1] - self.weights[:, 2])  # what both gain, each loses
        by_year = np.add.reduceat(on_both, NODES_BEFORE[:-1], axis=1) / np.diff(ENDS)
        for life in (law.x, law.y):
            if isinstance(life, TableLife) and life.risk is not None:
                years = np.maximum(life.rates.last_ages[life.row.astype(int)] - life.person.age - now, 0)
                alive = np.minimum(
                    *(np.exp(one.cumulative(now) - one.cumulative(now + years)) for one in (law.x, law.y))
                )
                panel = np.searchsorted(ENDS[1:-1], years)
                doubt += _DOUBT_AT_A_TABLES_END * alive * by_year[self.schedule, panel]
        return np.asarray(doubt / self._size(0.0))

    def effects(self, key: KeyDraws, benefits: np.ndarray) -> Effects:
        """Refine every policy until it is within the tolerance."""
        central, pending, steps = np.array([key.central]), np.arange(len(benefits)), 2 * _FEWEST_STEPS
        roughly = self._values(pending, self.curves(pending, central, _FEWEST_STEPS))[0]
        coarse_curves = self.curves(pending, central, steps)
        coarse = self._values(pending, coarse_curves)[0]
        earlier = (4 * coarse - roughly) / 3
        count, old_age = len(benefits), self._old_age()
        total = Effects(
            np.zeros(count), np.full(count, np.inf), np.zeros(len(self.component)), np.zeros_like(self.weights)
        )
        while len(pending) and steps < _MOST_STEPS:
            fine_curves = self.curves(pending, central, 2 * steps)
            fine = self._values(pending, fine_curves)[0]
            estimate = (4 * fine - coarse) / 3
            shortened = 2 * _FEWEST_STEPS / steps
            doubted = _LEAST_DOUBT * shortened**_LEAST_DOUBT_POWER
            least_doubt = (doubted + _DOUBT_IF_OLD * old_age[pending] * shortened**_DOUBT_IF_OLD_POWER) * np.abs(
                estimate
            )
            doubt = np.maximum(np.abs(estimate - earlier), least_doubt) / self._size(estimate, pending)
            done = doubt < self.tolerance
            if done.any():
                settled = pending[done]
                total.doubt[settled] = doubt[done]
                draws = self._draws_for(settled, estimate[done], key, min(steps, _MOST_STEPS_FOR_DRAWS))
                self._add(total, settled, benefits[settled], draws, coarse_curves[..., done], fine_curves[..., done])
            pending, steps = pending[~done], 2 * steps
            earlier, coarse, coarse_curves = estimate[~done], fine[~done], fine_curves[..., ~done]
        total.doubt[self._doubt_at_a_tables_end() > _MOST_AT_A_TABLES_END] = np.inf
        return total

    def _add(
        self,
        total: Effects,
        policies: np.ndarray,
        benefits: np.ndarray,
        draws: tuple[np.ndarray, np.ndarray],
        coarse: np.ndarray,
        fine: np.ndarray,
    ) -> None:
        """Add in policies whose central draw has settled: its extrapolation, plus how the others differ from it."""
        (rows, spread), steps = draws, coarse.shape[1] - 1
        mean = 4 / 3 * fine[:, :, 0] - finer(steps, 2 * steps) @ coarse[:, :, 0] / 3
        in_few = coarse
        if steps > _MOST_STEPS_FOR_DRAWS:
            in_few = self.curves(policies, rows, _MOST_STEPS_FOR_DRAWS)
        elif len(rows) > 1:
            in_few = np.concatenate([coarse, self.curves(policies, rows[1:], steps)], axis=2)
        beyond_central = np.einsum("csdp,d->csp", in_few, spread.mean(axis=1)) - in_few[:, :, 0]
        mean += finer(in_few.shape[1] - 1, 2 * steps) @ beyond_central
        total.by_policy[policies] = self._values(policies, mean[:, :, None])[0]
        in_every_draw = (self._values(policies, in_few) @ benefits) @ spread
        total.by_draw[:] += in_every_draw - in_every_draw.mean() + total.by_policy[policies] @ benefits
        for group in positions_by(self.end[policies]):
            schedules, which = np.unique(self.schedule[policies[group]], return_inverse=True)
            summed = np.zeros((len(schedules), *mean.shape[:2]))
            np.add.at(summed, which, np.moveaxis(mean[..., group] * benefits[group], -1, 0))
            total.curves[schedules] += curves_on_grid(summed, self.end[policies[group[0]]], grading(self.couples))
