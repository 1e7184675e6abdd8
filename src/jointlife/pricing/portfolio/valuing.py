"""From a basis and some policies to their values: the checks before, the engine, and the remarks after."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.errors import InputError
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.lives import WholeValuationError
from jointlife.pricing.engine.batch import Batch, policies_at, runs
from jointlife.pricing.engine.job import BOOK, QUOTE, WHOLE, Job, padded
from jointlife.pricing.engine.reducer import Chosen, Reduced, Running, computed, reduced
from jointlife.pricing.engine.values import needs_correction
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.by_amounts import size_left_out
from jointlife.pricing.portfolio.forms import contract_of
from jointlife.pricing.portfolio.policies import Policies, couples_in, pair_of, positions_by, with_and_without_partners
from jointlife.pricing.portfolio.table_traps import table_traps
from jointlife.pricing.sample import Sample

_PAIRS_AT_ONCE = 10_000_000  # of policy and draw, where every one is computed


@dataclass(frozen=True, eq=False)
class Terms:
    """Everything that a valuation rests on."""

    components: Sequence[ModelDraws]
    policies: Policies
    interest: Interest
    running: Running


@dataclass(frozen=True, eq=False)
class BookValues:
    """The results, averaged over the models of the basis. The two parts are the whole, and the partner's pension."""

    by_part: np.ndarray  # by part and policy
    cash_flows: np.ndarray  # by part and year
    by_draw: list[np.ndarray]  # the total, for each model
    sample: Sample
    error: float
    choices: Mapping[tuple[int, int], Chosen]  # by the positions of the book and the model

    @property
    def by_policy(self) -> np.ndarray:
        return np.asarray(self.by_part[WHOLE])


def values_under(terms: Terms, like: BookValues | None = None) -> BookValues:
    """Value every policy under every model. A sensitivity takes the draws chosen for the values `like` it."""
    count, by_draw = len(terms.policies), [np.zeros(len(component)) for component in terms.components]
    by_part, cash, error, choices = np.zeros((2, count)), np.zeros((2, 0)), 0.0, {}
    for book, (cases, batches) in enumerate(books_in(terms.policies)):
        policy, benefits = cases["policy"].to_numpy(), cases["benefit"].to_numpy()
        for model, component in enumerate(terms.components):
            job = Job(component, terms.interest, BOOK if terms.running.approximate else QUOTE)
            for rows, reduction in reductions(job, batches, terms.running, like.choices[book, model] if like else None):
                results, to_every_draw = reduction.completed()
                mean = component.weight * to_every_draw.mean(axis=1)  # the weight of each chosen draw
                by_case = mean @ results.values  # by part and case
                by_part += [np.bincount(policy[rows], values * benefits[rows], count) for values in by_case]
                by_draw[model] += results.values[WHOLE] @ benefits[rows] @ to_every_draw
                years = max(cash.shape[1], results.cash.shape[2])
                cash = padded(cash, 1, years) + padded(mean @ results.cash, 1, years)
                error, choices[book, model] = max(error, results.errors.max()), reduction.chosen
    if not np.isfinite(by_part).all():
        row = terms.policies.frame["row"].to_numpy()[~np.isfinite(by_part[WHOLE])][0]
        raise InputError(f"{terms.policies.source}, row {row}: the basis gives no finite value. Check its ages.")
    return BookValues(by_part, cash, by_draw, Sample.pooled(terms.components, by_draw), float(error), choices)


def books_in(policies: Policies) -> Iterator[tuple[pd.DataFrame, list[Batch]]]:
    """For each state of the lives: each case's `policy` and `benefit`, and the cases as a batch for each form.

    They are in order of age, so that neighbours have about as many payments, and an even sample meets every age.
    """
    cases = with_and_without_partners(policies).frame
    youngest = cases[["age_x", "age_y"]].min(axis=1) + cases["duration"]
    order = np.argsort(youngest.to_numpy(), kind="stable")
    books = cases.groupby(["state", "absent", cases["widowed_at"] > LONG_AGO]).ngroup().to_numpy()
    for book in range(books.max() + 1):  # by positions, since each copy of a large book's cases takes much memory
        alike = order[books[order] == book]
        by_form = [alike[rows] for rows in positions_by(cases["form"].to_numpy()[alike])]
        batches = [_batch_of(cases.iloc[rows], policies) for rows in by_form]
        yield cases[["policy", "benefit"]].iloc[np.concatenate(by_form)], batches


def _batch_of(cases: pd.DataFrame, policies: Policies) -> Batch:
    return Batch(contract_of(cases, policies.indices), couples_in(cases), cases["benefit"].to_numpy())


def reductions(
    job: Job, batches: list[Batch], running: Running, chosen: Chosen | None = None
) -> Iterator[tuple[slice, Reduced]]:
    """For runs of the policies, their results in some of the draws."""
    count, component, draws = sum(map(len, batches)), job.component, np.arange(len(job.component))
    if running.approximate or not any(needs_correction(component, batch.couples) for batch in batches):
        yield slice(None), reduced(job, batches, running, chosen)
        return
    for rows in runs(count, _PAIRS_AT_ONCE // len(draws)):
        results = computed(job, policies_at(batches, np.arange(count)[rows]), draws, draws[:0], running)
        yield rows, Reduced(results, Chosen.every(len(draws)))


def check_policies(terms: Terms) -> None:
    """Refuse the first policy that some model cannot value, by its row."""
    frame = with_and_without_partners(terms.policies).frame
    for _, alike in frame.groupby(["state", "absent"]):
        for component in terms.components:
            _check(component, alike, terms.policies.source)


def _check(component: ModelDraws, policies: pd.DataFrame, source: str) -> None:
    """Halve the policies until the one that the law refuses is values."""
    try:
        couples_in(policies).check(component)
    except WholeValuationError:
        raise
    except InputError as error:
        if len(policies) > 1:
            for half in (policies[: len(policies) // 2], policies[len(policies) // 2 :]):
                _check(component, half, source)
        raise InputError(advised(f"{source}, row {policies['row'].iloc[0]}: ", error)) from None


def remarks_on(terms: Terms, values: BookValues) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings that go with these values."""
    notes, warnings = list(terms.policies.remarks), list(terms.policies.warnings)
    for _, alike in with_and_without_partners(terms.policies).frame.groupby("absent"):
        for component in terms.components:
            notes += component.remarks(pair_of(alike))
            warnings += component.cautions(pair_of(alike))
    warnings += [warning for one in terms.components for warning in size_left_out(one, terms.policies.frame)]
    on_tables = dict.fromkeys(one.mortality for one in terms.components if one.mortality is not None)
    warnings += [warning for mortality in on_tables for warning in table_traps(mortality, terms.policies)]
    if values.error > BOOK.promised:
        exact = Advice("approximate", False, flag="--exact")
        warnings.append(advised(f"A policy may be off by {values.error:.3%} of its value. Use ", exact, "."))
    return tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings))
