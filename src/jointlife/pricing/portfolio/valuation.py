"""A valued portfolio."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.tables.mortality import scaled
from jointlife.display import Card, Displayed, figure
from jointlife.errors import InputError, QuoteWarning, flag, warn
from jointlife.pricing.contracts.increases import with_more_inflation
from jointlife.pricing.engine.job import PARTNERS, WHOLE, padded
from jointlife.pricing.interest import shifted
from jointlife.pricing.longevity_paths import GivenPaths, on_paths
from jointlife.pricing.model_draws import basis_facts
from jointlife.pricing.on_mortality import OnMortality, without_dependence
from jointlife.pricing.portfolio.fitted_level import has_level, with_force_times
from jointlife.pricing.portfolio.longevity import OnPaths, totals_on_paths
from jointlife.pricing.portfolio.losses import Losses, simulated_losses
from jointlife.pricing.portfolio.policies import column_of, couple_numbers, member_facts, total_benefits
from jointlife.pricing.portfolio.valuing import Terms, check_policies, remarks_on, values_under
from jointlife.pricing.sample import Sample, Uncertain
from jointlife.pricing.uncertainty import Drawn, shift_notes, sources

_NEGLIGIBLE_CASH = 1e-9  # as a share of the largest year's
_SHOWN_COLUMNS = ("row", "id", "couple", "contract", "age_x", "age_y", "state", "benefit")
_INTEREST_CHANGES = {"interest -1%": -0.01, "interest +1%": 0.01}
# Articles 138 and 137 of Regulation 2015/35. Each shocks only the policies whose value it raises.
_LONGEVITY_SHOCK, _MORTALITY_SHOCK = "mortality -20% (Solvency II longevity)", "mortality +15% (Solvency II mortality)"
_MORTALITY_MULTIPLIERS = {_LONGEVITY_SHOCK: 0.8, "mortality -10%": 0.9, "mortality +10%": 1.1, _MORTALITY_SHOCK: 1.15}
_IMPROVEMENT_CHANGES = {"improvement +0.5% a year": 0.005, "improvement -0.5% a year": -0.005}
_INFLATION_CHANGES = {"inflation -0.5%": -0.005, "inflation +0.5%": 0.005}
_BASIS_POINT = 1e-4
_FORCE_MULTIPLIERS = {"force of mortality -20%": 0.8, "force of mortality -10%": 0.9, "force of mortality +10%": 1.1}


class Valuation(Uncertain, Displayed):
    """The expected values of a portfolio, from `Basis.value`.

    Attributes
    ----------
    approximation_error : float
        A cautious measure of the worst policy's error, as a share of its value.
    notes, warnings : tuple of str
        What to bear in mind, and why the figures should not be trusted as they stand.
    """

    def __init__(self, terms: Terms) -> None:
        check_policies(terms)
        self._terms, self._results = terms, values_under(terms)
        self._on_paths: dict[int, OnPaths] = {}  # by model, as they are needed
        self._by_model = self._drawn(everywhere=False)
        self._sample = Sample.pooled(terms.components, [one.values for one in self._by_model])
        self.approximation_error: float = self._results.error
        self.notes, self.warnings = remarks_on(terms, self._results)
        self.notes += tuple(shift_notes(self._by_model))
        for warning in self.warnings:
            if warning not in terms.policies.warnings:  # those were given when the file was read
                warn(warning, QuoteWarning)

    def _totals_on_paths(self, model: int) -> OnPaths:
        if model not in self._on_paths:
            self._on_paths[model] = totals_on_paths(_labelled(self._terms, "longevity"), self._terms.components[model])
        return self._on_paths[model]

    def _drawn(self, everywhere: bool) -> list[Drawn]:
        """Each model's totals, with longevity risk if it has any, or else `everywhere`."""
        return [
            Drawn(as_given, self._totals_on_paths(model).totals if everywhere or component.longevity else None)
            for model, (component, as_given) in enumerate(zip(self._terms.components, self._results.by_draw))
        ]

    @property
    def best_estimate(self) -> float:
        """The expected present value of all the policies."""
        return float(self._results.by_policy.sum())

    @property
    def values(self) -> pd.DataFrame:
        """Each row's value, for all the lives that it counts, by its row in the source."""
        frame = self._terms.policies.frame
        shown = frame[[name for name in _SHOWN_COLUMNS if name in frame]].assign(value=self._results.by_policy)
        ages = {f"age_{life}": frame[f"age_{life}"].mask(frame["absent"] == life) for life in "xy"}
        if (frame["count"] != 1).any():
            shown.insert(len(shown.columns) - 1, "count", frame["count"])
        return shown.assign(**ages).set_index("row")

    @property
    def cash_flows(self) -> pd.DataFrame:
        """Expected payments, undiscounted, in each year from the valuation date."""
        size = np.abs(self._results.cash_flows[WHOLE])
        years = np.flatnonzero(size > _NEGLIGIBLE_CASH * size.max()).max(initial=0) + 1
        return pd.DataFrame(
            {"cash_flow": self._results.cash_flows[WHOLE, :years]}, pd.RangeIndex(1, years + 1, name="year")
        )

    def split(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The value of members' benefits and of partners'.

        A partner's benefit is any pension paid to y after x's death, whether or not it has begun. Guaranteed
        payments and lump sums count as the member's.

        Parameters
        ----------
        by : str or sequence of str, optional
            Any columns of the file, to total by. "year" gives the cash flows instead. Without it, each
            policy has a row.

        Returns
        -------
        DataFrame
            The columns `member`, `partner` and `total`, after `policies` and `benefit` when totalled by a column.
        """
        policies = self._terms.policies
        if by == "year":
            total = self.cash_flows["cash_flow"]
            partner = self._results.cash_flows[PARTNERS, : len(total)]
            return pd.DataFrame({"member": total - partner, "partner": partner, "total": total})
        total, partner = self._results.by_part
        table = pd.DataFrame({"member": total - partner, "partner": partner, "total": total})
        if by is None:
            return table.set_index(policies.frame["row"])
        keys = [column_of(policies, name) for name in ([by] if isinstance(by, str) else by)]
        table.insert(0, "benefit", total_benefits(policies.frame))
        table.insert(0, "policies", 1)
        return table.groupby(keys, dropna=False).sum()

    @cached_property
    def independent(self) -> Valuation:
        """The same policies valued with independent lives on the same tables. It needs `with_mortality`."""
        if not on_mortality(self):
            tables = Advice("basis.with_mortality(...)", flag="--mortality")
            raise InputError(advised("The value for independent lives needs tables. Use ", tables, "."))
        return Valuation(for_independent_lives(self._terms))

    @cached_property
    def _sensitivities(self) -> pd.DataFrame:
        terms = self._terms
        changed = {
            label: replace(terms, interest=shifted(terms.interest, by)) for label, by in _INTEREST_CHANGES.items()
        }
        tabled = [component for component in terms.components if isinstance(component, OnMortality)]
        if on_mortality(self):
            for label, multiplier in _MORTALITY_MULTIPLIERS.items():
                stressed = [replace(component, tables=scaled(component.tables, multiplier)) for component in tabled]
                changed[label] = replace(terms, components=stressed)
        elif stresses_force(self):
            for label, factor in _FORCE_MULTIPLIERS.items():
                changed[label] = replace(terms, components=[with_force_times(one, factor) for one in terms.components])
        for label, faster_by in _IMPROVEMENT_CHANGES.items():
            by_year = (1 - faster_by) ** np.arange(1, GivenPaths.years + 1)[:, None]
            path = GivenPaths(np.tile(by_year, (2, 1, 1, 1)))  # one path, the same for both sexes and every age
            changed[label] = replace(terms, components=[on_paths(one, path) for one in terms.components])
        for label, by in _INFLATION_CHANGES.items() if terms.policies.indices else ():
            indices = {name: with_more_inflation(index, by) for name, index in terms.policies.indices.items()}
            changed[label] = replace(terms, policies=replace(terms.policies, indices=indices))
        change = pd.Series({label: self._change_under(label, stress) for label, stress in changed.items()})
        values = self.best_estimate + change
        relative = change / self.best_estimate if self.best_estimate else np.inf
        return pd.DataFrame({"value": values, "change": change, "relative_change": relative}).rename_axis("sensitivity")

    def _change_under(self, label: str, stress: Terms) -> float:
        by_policy = values_under(_labelled(stress, label), self._results).by_policy - self._results.by_policy
        if label not in (_LONGEVITY_SHOCK, _MORTALITY_SHOCK):
            return float(by_policy.sum())
        by_couple = np.bincount(couple_numbers(self._terms.policies.frame), by_policy)
        return float(np.maximum(by_couple, 0).sum())

    @cached_property
    def pv01(self) -> float:
        """By how much the best estimate rises if interest falls by 0.01% at every term."""
        return self._change_under("PV01", replace(self._terms, interest=shifted(self._terms.interest, -_BASIS_POINT)))

    @property
    def duration(self) -> float:
        """The modified duration in years: `pv01` as a share of the best estimate, over 0.01%."""
        return self.pv01 / self.best_estimate / _BASIS_POINT if self.best_estimate else np.inf

    def uncertainty(self) -> pd.DataFrame:
        """Where the uncertainty in the best estimate comes from, as for `Quote.uncertainty`.

        ``losses().uncertainty()`` adds the chance in when each life ends.

        Returns
        -------
        DataFrame
            By source, and then in "total": the `sd`, and its `share_of_value`.
        """
        return sources(self._terms.components, self._by_model)

    def sensitivities(self) -> pd.DataFrame:
        """The best estimate again, with interest 1% lower and higher and, on tables, with other levels of mortality.

        A change of mortality multiplies every q, in every year. Solvency II's two shocks, a fall of 20% and a rise
        of 15%, count only where they raise the value; rows of one `couple` count together.
        A basis with multipliers or covariates has its force of mortality multiplied instead, as they multiply it.
        Under any basis, the force also falls by a further 0.5% in each year from the valuation date, or by 0.5% less.
        If there are indices, their inflation is also 0.5% lower and higher, within the same floors and caps.

        Returns
        -------
        DataFrame
            Each `value`, with its `change` and `relative_change` from the best estimate.
        """
        return self._sensitivities.copy()

    def losses(
        self,
        scenarios: int = 2_000,
        *,
        deductible: float | None = None,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> Losses:
        """Simulate the total present value.

        Parameters
        ----------
        scenarios : int, default 2000
            Each takes one draw of the basis for the whole portfolio, then every couple's deaths.
        deductible : float, optional
            Of the stop-loss premium. By default, the best estimate.
        seed : int, optional
            Gives the same totals wherever the work runs.
        executor : concurrent.futures.Executor, optional
            Where to run the work. A Dask client will do.
        progress : bool, default True
            Show a bar in a terminal or notebook.

        Returns
        -------
        Losses
            With `totals`, `summary()` and the tail measures.
        """
        label = "Simulating" if flag("progress", progress) else None
        running = self._terms.running._replace(executor=executor, label=label)
        terms = replace(self._terms, running=running)
        return simulated_losses(terms, self._results, self._by_model, scenarios, seed, deductible, self.warnings)

    def _card(self) -> Card:
        terms = self._terms
        facts: list[tuple[str, Any]] = [("policies", f"{len(terms.policies):,} from {terms.policies.source}")]
        facts += member_facts(terms.policies)
        wide, narrow = intervals_of(self)
        facts.append(("90% credible interval", f"{' to '.join(map(figure, wide))}, with longevity risk"))
        if len(self._results.sample.values) > 1:
            facts.append(("without longevity risk", " to ".join(map(figure, narrow))))
        if terms.policies.date is not None:
            facts.append(("valuation date", str(terms.policies.date)))
        facts += [("interest", terms.interest.label), *basis_facts(terms.components)]
        if self.approximation_error:
            error = f"{self.approximation_error:.1e} of a policy's value at most"
            facts.append(("numerical error", error))
        totals = self.values.groupby("contract")["value"].agg(policies="size", value="sum")
        return Card(f"Best estimate: {figure(self.best_estimate)}", facts, [totals], self.notes, self.warnings)


def _labelled(terms: Terms, what: str) -> Terms:
    """The same terms, with a progress bar that says which revaluation this is."""
    return replace(terms, running=terms.running._replace(label=terms.running.label and f"Valuing: {what}"))


def for_independent_lives(terms: Terms) -> Terms:
    """The same terms with no dependence. Every model must have tables."""
    alone = [replace(without_dependence(component), weight=component.weight) for component in terms.components]
    return _labelled(replace(terms, components=alone), "independent lives")


def terms_of(valuation: Valuation) -> Terms:
    """What was valued and how, for a page that describes it."""
    return valuation._terms  # noqa: SLF001


def with_longevity(valuation: Valuation) -> list[Drawn]:
    """Each model's totals with its longevity risk, or with that which `with_longevity()` would give it."""
    return valuation._drawn(everywhere=True)  # noqa: SLF001


def intervals_of(valuation: Valuation) -> list[tuple[float, float]]:
    """The 90% credible interval with longevity risk, and then without, whichever its basis has."""
    components, by_model = terms_of(valuation).components, with_longevity(valuation)
    both = [one.values for one in by_model], [one.as_given for one in by_model]
    return [(float(low), float(high)) for low, high in (Sample.pooled(components, one).interval(0.9) for one in both)]


def cash_with_longevity(valuation: Valuation) -> Sample:
    """The cash flows by draw and year, centred on the best estimate's."""
    components, expected = terms_of(valuation).components, valuation.cash_flows["cash_flow"].to_numpy()
    by_model = [valuation._totals_on_paths(model).cash for model in range(len(components))]  # noqa: SLF001
    cash = Sample.pooled(components, [padded(flows, 1, len(expected)) for flows in by_model])
    return replace(cash, values=cash.values - cash.mean + expected)


def stresses_force(valuation: Valuation) -> bool:
    """Whether every model of its basis multiplies its margins, so that a stress can multiply them further."""
    return all(has_level(one) and one.options.scales_margins for one in terms_of(valuation).components)


def on_mortality(valuation: Valuation) -> bool:
    """Whether every model of its basis came from `with_mortality`."""
    return all(isinstance(component, OnMortality) for component in terms_of(valuation).components)
