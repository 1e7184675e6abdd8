"""Some policies' payments, times the chances that they are made.

`totals` are by part, row, draw and policy, for a benefit of 1. The first row is the present value, and the rest are
each year's cash.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from jointlife.models.laws.law import Law
from jointlife.models.numerics import Array
from jointlife.pricing.contracts.contract import cover_of, flows_of
from jointlife.pricing.contracts.flows import Clock, Flows
from jointlife.pricing.engine.batch import Batch
from jointlife.pricing.engine.chances import Chances, CouplesUnderLaw, independent_chances, on_lives
from jointlife.pricing.engine.job import COUPLED, PARTNERS, WHOLE, Job
from jointlife.pricing.engine.steps import edges_between
from jointlife.pricing.probabilities.horizon import is_outlived
from jointlife.pricing.probabilities.reference_prices import reference_prices

PRESENT_VALUE, CASH = 0, slice(1, None)  # the rows of `totals`
_LEVEL_OF_INTEGRALS = 3  # for independent lives' continuous payments
_NEGLIGIBLE = 1e-9  # the chance of being alive that may be left at the horizon
_A_MOMENT = 1e-6  # years; so that there is a step even where everything is paid at once


class OutlivedError(Exception):
    """Under the law, too many are still alive at the horizon."""


class LawInDraws(NamedTuple):
    """A law in some draws, and how many they are."""

    law: Law
    draws: int


def laws_at(laws: list[LawInDraws], rows: np.ndarray | slice) -> list[LawInDraws]:
    """The laws of the couples at some positions."""
    return [LawInDraws(law.take(rows), draws) for law, draws in laws]


@dataclass(frozen=True, eq=False)
class Payments:
    """The flows of a batch until a horizon. The lives of the `reference` law are taken as independent."""

    job: Job
    batch: Batch
    reference: Law
    horizon: float

    def take(self, rows: np.ndarray) -> Payments:
        return replace(self, batch=self.batch.take(rows), reference=self.reference.take(rows))

    @cached_property
    def _on_dates(self) -> list[Flows]:
        return self._flows_between(np.empty(0))

    def _flows(self, level: int) -> list[Flows]:
        """Continuous payments are integrated over each of that level's pairs of steps."""
        if not cover_of(self.batch.contract).continuous:
            return self._on_dates
        now = self.batch.couples.duration
        return self._flows_between(edges_between(now, now + self.horizon, self.batch.couples.pair, level) - now)

    def _flows_between(self, edges: np.ndarray) -> list[Flows]:
        now = self.batch.couples
        clock = Clock(self.job.interest, now.duration, now.state, now.widowed_at, self.horizon, edges)
        return flows_of(self.batch.contract, clock)

    def _parts_of(self, leg: Flows) -> Iterator[tuple[int, dict[str, Array]]]:
        """The leg's weights on the chances, in each part. `_with_whole` adds the partner's to the whole later."""
        if leg.pension and not self.job.coupled:
            yield WHOLE, on_lives({**leg.status, "y_only": 0.0})
            yield PARTNERS, on_lives({"y_only": leg.status.get("y_only", 0.0)})
        else:
            yield WHOLE, on_lives(leg.status)

    def _with_whole(self, totals: np.ndarray) -> np.ndarray:
        if not self.job.coupled:
            totals[WHOLE] += totals[PARTNERS]
        return totals

    def if_independent(self) -> np.ndarray:
        """Totals with one draw, from each date of payment exactly."""
        couples, count, flows = self.batch.couples, len(self.batch), self._flows(_LEVEL_OF_INTEGRALS)
        years = max((leg.year[-1].max() + 1 for leg in flows), default=1)
        totals = np.zeros((self.job.parts, 1 + years, 1, count))
        for leg in flows:
            parts = list(self._parts_of(leg))
            wanted = {name for _, weights in parts for name in weights}
            chances = independent_chances(self.reference, couples, leg.tested[:, None], leg.together_until, wanted)
            year_and_policy = (leg.year * count + np.arange(count)).ravel()
            for part, weights in parts:
                if (chance := _combined(weights, {**chances, "certain": np.ones((1, 1, 1))})) is not None:
                    totals[part, PRESENT_VALUE] += np.einsum("tp,tdp->dp", leg.present, chance)
                    cash = np.bincount(year_and_policy, (leg.cash * chance[:, 0]).ravel(), years * count)
                    totals[part, CASH] += cash.reshape(years, 1, count)
        if self.job.coupled and couples.state == "both":
            totals[COUPLED, PRESENT_VALUE] = reference_prices(partial(self._survival, None, {}), flows)
        return self._with_whole(totals)

    def correction(self, laws: list[LawInDraws], level: int, rows: int) -> np.ndarray:
        """Totals under the laws, less those `if_independent`, from the steps of a level."""
        flows, couples, by_law = self._flows(level), self.batch.couples, []
        for law, draws in laws:
            by_law.append(totals := np.zeros((self.job.parts, rows, draws, len(self.batch))))
            for leg in flows:
                if leg.together_until is not None:
                    self._add_correction(totals, law, level, [leg], [leg])
            if at_once := [leg for leg in flows if leg.together_until is None]:
                nodes, corrections = self._add_correction(totals, law, level, at_once, flows)
                if self.job.coupled and couples.state == "both" and {"x", "y"} & set(corrections):
                    totals[COUPLED, PRESENT_VALUE] += reference_prices(
                        partial(self._survival, nodes, corrections), flows
                    )
                    totals[COUPLED, PRESENT_VALUE] -= reference_prices(partial(self._survival, None, {}), flows)
        return self._with_whole(np.concatenate(by_law, axis=2))

    def _add_correction(
        self, totals: np.ndarray, law: Law, level: int, legs: list[Flows], spanned: list[Flows]
    ) -> tuple[np.ndarray, Chances]:
        """For legs with the same wait, on steps that reach the end of those `spanned`. Gives the nodes and curves."""
        couples, component, wait = self.batch.couples, self.job.component, legs[0].together_until
        parts = [(leg, part, weights) for leg in legs for part, weights in self._parts_of(leg)]
        last = np.max([leg.tested[-1] for leg in spanned], axis=0)
        end = np.maximum(np.minimum(last, self.horizon), 0.0 if wait is None else wait) + _A_MOMENT
        wanted = {name for *_, weights in parts for name in weights}
        nodes, chances = CouplesUnderLaw(law, couples, component.keeps_tables).chances(wait, end, level, wanted)
        alive = sum(chances[life][-1] for life in "xy" if life in chances) * (last > self.horizon - 1)
        contract, interest = self.batch.contract, self.job.interest
        negligible = self.job.accuracy.aim if self.job.rough else _NEGLIGIBLE
        if not component.keeps_tables and is_outlived(self.horizon, np.max(alive), negligible, contract, interest):
            raise OutlivedError
        if_independent = independent_chances(self.reference, couples, nodes[:, None], wait, chances)
        corrections = {name: chance - if_independent.get(name, 0.0) for name, chance in chances.items()}
        corrections = {name: correction for name, correction in corrections.items() if correction.any()}
        for leg, part, weights in parts:
            if (curve := _combined(weights, corrections)) is not None:
                _add_payments(nodes, curve, leg, totals[part])
        return nodes, corrections

    def _survival(self, nodes: np.ndarray | None, corrections: Chances, t: np.ndarray) -> list[np.ndarray]:
        """x's and y's own survival, by time, draw and policy: the reference's, with any `corrections` on the nodes."""
        alive = independent_chances(self.reference, self.batch.couples, t[:, None], None, "xy")
        # A payment of 1 at each time, with a year to itself, has the curve's value there as its cash.
        each_time = Flows({}, t, np.zeros(t.shape), np.ones(t.shape), np.indices(t.shape)[0])
        for life in {"x", "y"} & set(corrections):
            interpolated = np.zeros((1 + len(t), *corrections[life].shape[1:]))
            _add_payments(nodes, corrections[life], each_time, interpolated)
            alive[life] = alive[life] + interpolated[CASH]
        return [alive["x"], alive["y"]]


def _combined(weights: dict[str, Array], chances: Chances) -> np.ndarray | None:
    terms = [weight * chances[name] for name, weight in weights.items() if name in chances]
    return sum(terms[1:], terms[0]) if terms else None


def _add_payments(nodes: Array, curve: np.ndarray, leg: Flows, totals: np.ndarray) -> None:
    """`add_payments`, which gives the axes, for one part's totals."""
    from jointlife.pricing.engine.interpolation import add_payments

    curve = curve if curve.shape[1:] == totals.shape[1:] else np.broadcast_to(curve, (len(curve), *totals.shape[1:]))
    # Each other layout of an array would be compiled again.
    nodes, curve, tested, present, cash, year = (
        np.require(array, None, ("C", "W", "E"))
        for array in (nodes, curve, leg.tested, leg.present, leg.cash, leg.year)
    )
    add_payments(nodes, curve, tested, present, cash, year, totals)
