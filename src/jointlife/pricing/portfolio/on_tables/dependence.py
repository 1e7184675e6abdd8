"""What dependence adds to each policy's value, worked out on that couple's own rates.

Nothing is shared between couples, so ratings, selection and years of birth need no special care. One central draw is
marched in 8, 16 and 32 steps, and Richardson's extrapolation from each pair gives two estimates. A policy whose two
differ by too much of its value goes on to twice as many steps. A few more draws, in coarse steps, then give the
difference between the central draw and the mean, and the spread.

Three things escape steps and a few draws, and each has a module: `payment_dates`, `limited_shock` and `tables_end`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from jointlife.lowrank import evenly
from jointlife.models.laws.law import Law
from jointlife.models.numerics import FLOOR
from jointlife.models.people import Pair
from jointlife.pricing.contracts.flows import YEARS_OF_CASH, Flows
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.expected_values import SMALLEST_VALUE
from jointlife.pricing.portfolio.fitted_level import differs_in_many_ways
from jointlife.pricing.portfolio.on_tables import limited_shock, payment_dates
from jointlife.pricing.portfolio.on_tables.few_draws import few_draws
from jointlife.pricing.portfolio.on_tables.key_draws import KeyDraws, covariates_in
from jointlife.pricing.portfolio.on_tables.shared_grid import (
    CURVES,
    ENDS,
    NODES_BEFORE,
    TOGETHER,
    curves_on_grid,
    finer,
    weights_on_steps,
)
from jointlife.pricing.portfolio.on_tables.tables_end import doubt_at_a_tables_end
from jointlife.pricing.portfolio.policies import positions_by
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.stepped import chance_that_matters, departures, graded_times, grading

_FEWEST_STEPS, _MOST_STEPS = 8, 1024
_TAIL_SHARE = 0.1  # of the tolerance, for what is left out beyond the last step
# Birthdays fall between the steps, so two estimates can agree by chance. At 32 steps this share of the effect is always
# doubted, and for the very old a further share for each unit of the product of their hazards. Both were measured
# against fine steps, as were the powers by which they shrink.
_LEAST_DOUBT, _LEAST_DOUBT_POWER = 1.3e-3, 1.5
_DOUBT_IF_OLD, _DOUBT_IF_OLD_POWER = 2e-2, 0.75
_MOST_AT_A_TABLES_END = 1e-4  # of a value; a policy with more doubt is quoted
_RIPPLE = 1e-3  # the most of an effect that steps can miss between yearly payments
# Marching from date to date is the better way only for couples, over a long span, if they do not die too fast.
_FEWEST_DATED_YEARS, _MOST_DATED_HAZARD = 20, 0.08
_COARSE_MARGIN, _STEEPEST_FALL = 3, -4.0  # caution in reading a tail from few steps; the second is a log
_SAMPLE, _LARGEST_SHARES, _MOST_DRAWS = 20, 4, 16
_SAMPLE_WITH_COVARIATES, _MOST_DRAWS_WITH_COVARIATES = 120, 40
_MOST_STEPS_IN_SINGLE_PRECISION = 64
_MOST_STEPS_FOR_DRAWS = 128  # draws differ from each other by much the same in any finer steps
_CORNERS_AT_ONCE, _DATED_AT_ONCE = 500, 500  # couples
_STEP_VALUES_AT_ONCE = 50_000  # steps × draws × couples; small blocks stay in the processor's cache


class Effects(NamedTuple):
    """What dependence adds, for a benefit of 1 unless stated."""

    by_policy: np.ndarray
    doubt: np.ndarray  # each policy's estimated error as a share of its value; infinite if it did not settle
    by_draw: np.ndarray  # the total, with benefits
    curves: np.ndarray  # the mean departure by schedule, curve and node, with benefits
    cash: np.ndarray  # by year, from what was read on the dates of payment and so is not in `curves`


@dataclass(frozen=True, eq=False)
class Dependence:
    """The effect of dependence on some policies in one state. Each array has an entry for each policy."""

    component: ModelDraws
    couples: CoupleState
    from_entry: bool  # see `departures`
    flows: Sequence[Sequence[Flows]]  # for each schedule
    weights: np.ndarray  # of those flows, on the shared grid
    schedule: np.ndarray
    independent: np.ndarray  # the value that the effect is added to
    tolerance: float
    # Where each couple's steps end, as a position in ENDS.
    end: np.ndarray = field(default_factory=lambda: np.empty(0, int))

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
        return self._under(
            lambda pair: limited_shock.smoothed_law(self.component, pair, rows), len(rows), policies, steps
        )

    def _under(self, law_of: Callable[[Pair], Law], draws: int, policies: np.ndarray, steps: int) -> np.ndarray:
        found = np.empty((len(CURVES), steps + 1, draws, len(policies)))
        precision = np.float32 if steps <= _MOST_STEPS_IN_SINGLE_PRECISION else float
        size = max(_STEP_VALUES_AT_ONCE // (min(steps, 64) * draws), 1)
        for start in range(0, len(policies), size):
            block = policies[start : start + size]
            couples = self.couples.take(block)
            times, now = graded_times(couples, ENDS[self.end[block]], steps)
            law = law_of(couples.pair)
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
            facts = (x.age, y.age, x.age - y.age, x.male, y.male, couples.widowed_at, *covariates_in(couples))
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

    @cached_property
    def _hazards(self) -> np.ndarray:
        """By life and policy: the hazard over the coming year, up to 1."""
        law = self.component.unsolved_law(self.component.paired_values(0), self.couples.pair)
        now = self.couples.duration
        return np.minimum([life.cumulative(now + 1) - life.cumulative(now) for life in (law.x, law.y)], 1)

    def _old_age(self) -> np.ndarray:
        """The product of the two hazards. Only fading grief is sensitive to it."""
        return self._hazards.prod(axis=0) if self.component.options.fading else np.zeros(len(self.independent))

    def effects(self, key: KeyDraws, benefits: np.ndarray) -> Effects:
        """Refine every policy until it is within the tolerance."""
        central, pending, steps = np.array([key.central]), np.arange(len(benefits)), 2 * _FEWEST_STEPS
        roughly = self._values(pending, self.curves(pending, central, _FEWEST_STEPS))[0]
        coarse_curves = self.curves(pending, central, steps)
        coarse = self._values(pending, coarse_curves)[0]
        earlier = (4 * coarse - roughly) / 3
        count, old_age = len(benefits), self._old_age()
        by_draw, cash = np.zeros(len(self.component)), np.zeros(YEARS_OF_CASH)
        total = Effects(np.zeros(count), np.full(count, np.inf), by_draw, np.zeros_like(self.weights), cash)
        while len(pending) and steps < _MOST_STEPS:
            fine_curves = self.curves(pending, central, 2 * steps)
            fine = self._values(pending, fine_curves)[0]
            estimate = (4 * fine - coarse) / 3
            shortened = 2 * _FEWEST_STEPS / steps
            doubted = _LEAST_DOUBT * shortened**_LEAST_DOUBT_POWER
            doubted += _DOUBT_IF_OLD * old_age[pending] * shortened**_DOUBT_IF_OLD_POWER
            doubt = np.maximum(np.abs(estimate - earlier), doubted * np.abs(estimate)) / self._size(estimate, pending)
            done = doubt < self.tolerance
            if done.any():
                settled = pending[done]
                total.doubt[settled] = doubt[done]
                draws = self._draws_for(settled, estimate[done], key, min(steps, _MOST_STEPS_FOR_DRAWS))
                curves = coarse_curves[..., done], fine_curves[..., done]
                self._add(total, settled, benefits[settled], estimate[done], draws, *curves)
            pending, steps = pending[~done], 2 * steps
            earlier, coarse, coarse_curves = estimate[~done], fine[~done], fine_curves[..., ~done]
        at_the_end = doubt_at_a_tables_end(self.component, self.couples, self.weights, self.schedule)
        total.doubt[at_the_end > _MOST_AT_A_TABLES_END * self._size(0.0)] = np.inf
        return total

    @cached_property
    def _far_apart(self) -> np.ndarray:
        return np.array([payment_dates.far_apart(flows) for flows in self.flows])

    def _dated(self, policies: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """Which policies are to be read on their dates of payment."""
        may_count = _RIPPLE * np.abs(effect) > self.tolerance * self._size(effect, policies)
        if payment_dates.is_marched(self.component):
            may_count &= (ENDS[self.end[policies]] > _FEWEST_DATED_YEARS) & (not self.couples.widowed)
            may_count &= self._hazards.sum(axis=0)[policies] < _MOST_DATED_HAZARD
        return np.asarray(may_count & self._far_apart[self.schedule[policies]])

    def _add_on_dates(self, total: Effects, policies: np.ndarray, benefits: np.ndarray, central: np.ndarray) -> None:
        """Add in the central draw's states, for policies whose schedules are dated."""
        order = np.argsort(self.schedule[policies], kind="stable")
        for start in range(0, len(order), _DATED_AT_ONCE):
            block = order[start : start + _DATED_AT_ONCE]
            couples, groups = self.couples.take(policies[block]), positions_by(self.schedule[policies[block]])
            flows = [self.flows[self.schedule[policies[block[group[0]]]]] for group in groups]
            dates = [payment_dates.dates_of(legs) for legs in flows]
            by_couple = np.empty((max(map(len, dates)), len(block)))
            for group, its_dates in zip(groups, dates):
                by_couple[:, group] = np.pad(its_dates, (0, len(by_couple) - len(its_dates)), "edge")[:, None]
            law = limited_shock.smoothed_law(self.component, couples.pair, central)
            curves = payment_dates.departures_on(self.component, law, couples, by_couple, self.from_entry)
            for group, legs, its_dates in zip(groups, flows, dates):
                values, cash = payment_dates.value_and_cash(legs, its_dates, curves[..., group], benefits[block[group]])
                total.by_policy[policies[block[group]]] += values
                total.cash[:] += cash

    def _corners(self, policies: np.ndarray, benefits: np.ndarray, central: int) -> tuple[np.ndarray, np.ndarray]:
        """What smoothing the shock left out: of the mean by curve, step and policy, and of the total by draw."""
        pair = self.couples.take(policies).pair
        law_of = partial(limited_shock.with_two_shocks, self.component, draw=central)
        curves = self._under(law_of, 2, policies, 2 * _FEWEST_STEPS)
        slope = np.diff(curves, axis=2) / np.maximum(np.diff(law_of(pair).shock, axis=0), FLOOR)
        left_out = limited_shock.left_out(self.component, pair)
        return slope[:, :, 0] * left_out.mean(axis=0), left_out @ (self._values(policies, slope)[0] * benefits)

    def _add(
        self,
        total: Effects,
        policies: np.ndarray,
        benefits: np.ndarray,
        effect: np.ndarray,
        draws: tuple[np.ndarray, np.ndarray],
        coarse: np.ndarray,
        fine: np.ndarray,
    ) -> None:
        """Add in policies whose central draw has settled: its extrapolation, plus how the others differ from it."""
        (rows, spread), steps = draws, coarse.shape[1] - 1
        mean = 4 / 3 * fine[:, :, 0] - finer(steps, 2 * steps) @ coarse[:, :, 0] / 3
        dated = self._dated(policies, effect)
        mean[:TOGETHER, :, dated] = 0  # the central draw's states are read on the dates of payment instead
        in_few = coarse
        if steps > _MOST_STEPS_FOR_DRAWS:
            in_few = self.curves(policies, rows, _MOST_STEPS_FOR_DRAWS)
        elif len(rows) > 1:
            in_few = np.concatenate([coarse, self.curves(policies, rows[1:], steps)], axis=2)
        beyond_central = np.einsum("csdp,d->csp", in_few, spread.mean(axis=1)) - in_few[:, :, 0]
        mean += finer(in_few.shape[1] - 1, 2 * steps) @ beyond_central
        in_every_draw = (self._values(policies, in_few) @ benefits) @ spread
        cornered = np.flatnonzero(limited_shock.at_a_corner(self.component, self.couples.take(policies).pair))
        for start in range(0, len(cornered), _CORNERS_AT_ONCE):
            block = cornered[start : start + _CORNERS_AT_ONCE]
            in_the_mean, by_draw = self._corners(policies[block], benefits[block], rows[0])
            mean[..., block] += finer(len(in_the_mean[0]) - 1, 2 * steps) @ in_the_mean
            in_every_draw += by_draw
        total.by_policy[policies] = self._values(policies, mean[:, :, None])[0]
        self._add_on_dates(total, policies[dated], benefits[dated], rows[:1])
        total.by_draw[:] += in_every_draw - in_every_draw.mean() + total.by_policy[policies] @ benefits
        for group in positions_by(self.end[policies]):
            schedules, which = np.unique(self.schedule[policies[group]], return_inverse=True)
            summed = np.zeros((len(schedules), *mean.shape[:2]))
            np.add.at(summed, which, np.moveaxis(mean[..., group] * benefits[group], -1, 0))
            total.curves[schedules] += curves_on_grid(summed, self.end[policies[group[0]]], grading(self.couples))
