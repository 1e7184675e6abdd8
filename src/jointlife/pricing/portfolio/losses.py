"""The distribution of a portfolio's total present value, and the capital it calls for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import advised
from jointlife.display import Card, Displayed
from jointlife.errors import number, probability, whole_number
from jointlife.pricing.portfolio.fitted_level import level_varies
from jointlife.pricing.portfolio.simulation import simulate_totals
from jointlife.pricing.portfolio.valuing import BookValues, Terms
from jointlife.pricing.sample import Sample
from jointlife.pricing.uncertainty import ADD_LONGEVITY, LEFT_OUT, Drawn, sources

_FIXED_TABLES = advised(
    "The tables are taken as certain, so this tail leaves out longevity risk: the chance that they are wrong for "
    "everyone at once. In a large portfolio that is the greater risk. ",
    ADD_LONGEVITY,
)
_FITTED_LEVEL = advised(
    "The tail includes the uncertainty in the fitted level of mortality and in any covariates. It takes the tables' "
    "shape and improvement as certain, and so leaves out part of longevity risk. ",
    ADD_LONGEVITY,
)
_WITH_LONGEVITY = "The tail includes longevity risk over whole lifetimes. It is not one year's capital."
_RESAMPLES = 100
_FEW_SCENARIOS = 1000


def simulated_losses(
    terms: Terms,
    values: BookValues,
    by_model: Sequence[Drawn],
    scenarios: int,
    seed: int | None,
    deductible: float | None,
    warnings: tuple[str, ...],
) -> Losses:
    """Simulate the totals of a portfolio that has these expected `values`."""
    count = whole_number("scenarios", scenarios, 2, limits.SCENARIOS)
    totals, expected = simulate_totals(terms, by_model, count, seed)
    best_estimate = float(values.by_policy.sum())
    deductible = best_estimate if deductible is None else deductible
    on_tables = [component for component in terms.components if component.mortality is not None]
    note = _FITTED_LEVEL if any(map(level_varies, on_tables)) else _FIXED_TABLES if on_tables else LEFT_OUT
    notes = (_WITH_LONGEVITY if all(component.longevity for component in terms.components) else note,)
    sd = float(Sample.pooled(terms.components, [one.values for one in by_model]).sd)
    chance = float(np.sqrt(np.mean((totals - expected) ** 2)))
    by_source = sources(terms.components, by_model, chance)
    return Losses(totals, expected, best_estimate, sd, deductible, warnings, notes, by_source)


def _value_at_risk(totals: np.ndarray, level: float) -> float:
    return float(np.quantile(totals, probability("level", level), method="inverted_cdf"))


def _stop_loss(totals: np.ndarray, deductible: float) -> float:
    return float(np.maximum(totals - number("deductible", deductible), 0).mean())


def _expected_shortfall(totals: np.ndarray, level: float) -> float:
    threshold = _value_at_risk(totals, level)
    return threshold + _stop_loss(totals, threshold) / (1 - level)


@dataclass(frozen=True, eq=False, repr=False)
class Losses(Displayed):
    """Simulated totals. Each scenario takes one posterior draw for the whole portfolio."""

    totals: np.ndarray
    _expected: np.ndarray  # the expected total under each scenario's draw
    best_estimate: float
    _parameter_sd: float
    deductible: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _sources: pd.DataFrame = field(default_factory=pd.DataFrame)

    def value_at_risk(self, level: float = 0.995) -> float:
        """The total that is enough in a share `level` of the scenarios.

        Parameters
        ----------
        level : float, default 0.995
            The confidence level, between 0 and 1.
        """
        return _value_at_risk(self.totals, level)

    def expected_shortfall(self, level: float = 0.99) -> float:
        """The mean total over the worst scenarios, beyond a share `level`.

        Parameters
        ----------
        level : float, default 0.99
            The confidence level, between 0 and 1.
        """
        return _expected_shortfall(self.totals, level)

    def stop_loss(self, deductible: float | None = None) -> float:
        """The expected excess of the total over a deductible.

        Parameters
        ----------
        deductible : float, optional
            By default, the one given to `losses`.
        """
        return _stop_loss(self.totals, self.deductible if deductible is None else deductible)

    def uncertainty(self) -> pd.DataFrame:
        """As `Valuation.uncertainty`, with "chance" too: the sd that comes from when each life ends."""
        return self._sources.copy()

    def _measures(self, rows: np.ndarray) -> dict[str, float]:
        totals = self.totals[rows]
        process = float(np.mean((totals - self._expected[rows]) ** 2))
        sd = np.sqrt(process + self._parameter_sd**2)
        return {
            "best_estimate": self.best_estimate,
            "simulated_mean": float(totals.mean()),
            "sd": sd,
            "parameter_sd": self._parameter_sd,
            "process_sd": np.sqrt(process),
            "parameter_share_of_variance": self._parameter_sd**2 / max(sd**2, 1e-300),
            "coefficient_of_variation": sd / abs(self.best_estimate) if self.best_estimate else np.inf,
            "stop_loss_premium": _stop_loss(totals, self.deductible),
            "value_at_risk_99.5": _value_at_risk(totals, 0.995),
            "expected_shortfall_99": _expected_shortfall(totals, 0.99),
        }

    @cached_property
    def _summary(self) -> pd.DataFrame:
        count, rng = len(self.totals), np.random.default_rng(0)
        resampled = pd.DataFrame([self._measures(rng.integers(count, size=count)) for _ in range(_RESAMPLES)])
        errors = resampled.std().where(resampled.nunique() > 1, 0.0)
        summary = pd.DataFrame({"value": self._measures(np.arange(count)), "monte_carlo_error": errors})
        return summary.rename_axis("measure")

    def summary(self) -> pd.DataFrame:
        """Each measure with its Monte Carlo standard error, by resampling the scenarios."""
        return self._summary.copy()

    def _card(self) -> Card:
        notes = list(self.notes)
        if len(self.totals) < _FEW_SCENARIOS:
            notes.append(f"Under {_FEW_SCENARIOS:,} scenarios leave the 99.5% tail to a handful of them. Run more.")
        facts = [("scenarios", len(self.totals)), ("stop-loss deductible", float(self.deductible))]
        return Card("Distribution of the total present value", facts, [self._summary], notes, self.warnings)
