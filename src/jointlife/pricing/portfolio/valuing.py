"""From a basis and some policies to their values: the checks before, the choice of method, and the remarks after."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.errors import InputError
from jointlife.models.lives import WholeValuationError
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.by_amounts import size_left_out
from jointlife.pricing.portfolio.expected_values import Running
from jointlife.pricing.portfolio.on_formulas import TOLERATED_ERROR, values_on_formulas
from jointlife.pricing.portfolio.on_tables.valuing import PROMISED_ERROR, values_on_tables
from jointlife.pricing.portfolio.policies import Policies, couples_in, mere_notes, pair_of, with_and_without_partners
from jointlife.pricing.sample import Sample


@dataclass(frozen=True, eq=False)
class Terms:
    """Everything that a valuation rests on."""

    components: Sequence[ModelDraws]
    policies: Policies
    interest: Interest
    running: Running


@dataclass(frozen=True, eq=False)
class Values:
    """The results, averaged over the models of the basis."""

    by_policy: np.ndarray
    cash_flows: np.ndarray
    by_draw: list[np.ndarray]  # the total, for each model
    sample: Sample
    error: float


def values_under(terms: Terms) -> Values:
    """Value every policy under every model."""
    cases, found = with_and_without_partners(terms.policies), []
    for component in terms.components:
        value = values_on_formulas if component.mortality is None else values_on_tables
        found.append(value(component, cases, terms.interest, terms.running))
    weights = [component.weight for component in terms.components]
    by_case = np.average([model.by_policy for model in found], axis=0, weights=weights)
    by_policy = np.bincount(cases.frame["policy"], by_case, len(terms.policies))
    if not np.isfinite(by_policy).all():
        row = terms.policies.frame["row"].to_numpy()[~np.isfinite(by_policy)][0]
        raise InputError(f"{terms.policies.source}, row {row}: the basis gives no finite value. Check its ages.")
    cash = np.average([model.cash_flows for model in found], axis=0, weights=weights)
    by_draw = [model.by_draw for model in found]
    return Values(
        by_policy, cash, by_draw, Sample.pooled(terms.components, by_draw), max(model.error for model in found)
    )


def check_policies(terms: Terms) -> None:
    """Refuse the first policy that some model cannot value, by its row."""
    frame = with_and_without_partners(terms.policies).frame
    for _, alike in frame.groupby(["state", "absent"]):
        for component in terms.components:
            _check(component, alike, terms.policies.source)


def _check(component: ModelDraws, policies: pd.DataFrame, source: str) -> None:
    """Halve the policies until the one that the law refuses is found."""
    try:
        couples_in(policies).check(component)
    except WholeValuationError:
        raise
    except InputError as error:
        if len(policies) > 1:
            for half in (policies[: len(policies) // 2], policies[len(policies) // 2 :]):
                _check(component, half, source)
        raise InputError(f"{source}, row {policies['row'].iloc[0]}: {error}") from None


def remarks_on(terms: Terms, found: Values) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings that go with these values."""
    notes, warnings = mere_notes(terms.policies), list(terms.policies.warnings)
    for _, alike in with_and_without_partners(terms.policies).frame.groupby("absent"):
        for component in terms.components:
            notes += component.remarks(pair_of(alike))
            warnings += component.cautions(pair_of(alike))
    warnings += [warning for one in terms.components for warning in size_left_out(one, terms.policies.frame)]
    on_tables = all(component.mortality is not None for component in terms.components)
    if found.error > (PROMISED_ERROR if on_tables else TOLERATED_ERROR):
        warnings.append(
            f"A policy that was checked is off by {found.error:.3%} of its value. Use approximate=False (--exact)."
        )
    return tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings))
