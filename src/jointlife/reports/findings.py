"""What a set of fits says: which predicts best, and what each charges for the standard contracts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from jointlife.advice import advised, advised_lines
from jointlife.data.calendar import DateLike
from jointlife.data.couples.followed import Followed
from jointlife.data.couples.records import Couples, canonical_order
from jointlife.display import Card, Displayed, figure
from jointlife.errors import FitWarning, InputError, QuoteWarning, distinct, under_name, warn
from jointlife.inference.comparison.ranking import compare
from jointlife.inference.experience.ratios import COLUMNS
from jointlife.inference.fit import Fit, contents_of, has_records, pointwise_scores
from jointlife.lowrank import evenly
from jointlife.models.parameters import pooled_terms
from jointlife.pricing.basis import Basis, components_of, only_component
from jointlife.pricing.contracts.catalogue import STANDARD, named_contract
from jointlife.pricing.covariate_remarks import trend_note
from jointlife.pricing.covariates import Covariates
from jointlife.pricing.extrapolation import Shares, extrapolation_note, mean_shares
from jointlife.pricing.interest import Interest, InterestLike, as_interest
from jointlife.pricing.quote import Quote, request_of
from jointlife.pricing.request import prices_of
from jointlife.reports.levels import Experience, effects_of
from jointlife.reports.priced_couple import PricedCouple, covariates_for

CONVENTIONS = (
    "Annuities pay 1 a year in advance for life: joint-and-survivor falls to two-thirds at the first death, even "
    "the partner's (unlike a contingent pension, which the member keeps in full), and "
    "reversionary is paid to y after x's death. Insurances pay 1 at the end of the year of death. low and high "
    "bound the 90% credible interval of the expected value, not one couple's outcome. They leave out longevity "
    "risk unless they say otherwise."
)
COMPARISON_COLUMNS = ["loo", "loo_diff", "loo_diff_se", "p_loo", "waic", "weight", "max_pareto_k"]
# A lead in LOO is clear if it passes both of these. A smaller one has an unreliable standard error.
_CLEAR_STANDARD_ERRORS, _CLEAR_LEAD = 2, 4
_LONG_RUN_RATIOS, _LONG_RUN_DRAWS = (1.0, 1.2, 2.5), 250  # few of each, to keep the report quick


def _clearly_trails(row: pd.Series) -> bool:
    """Whether the model in this row of a comparison predicts worse than the best."""
    return bool(-row.loo_diff > max(_CLEAR_STANDARD_ERRORS * row.loo_diff_se, _CLEAR_LEAD))


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _fitted_couples(fits: Mapping[str, Fit]) -> Couples | None:
    """The couples, with every column that any fit kept. A saved fit has only those that it reads."""
    held = [fit.couples for fit in fits.values() if has_records(fit)]
    if not held:
        return None
    ordered = [couples[canonical_order(couples)] for couples in held if len(couples) == len(held[0])]
    columns = {name: column for couples in ordered for name, column in couples.covariates.items()}
    return replace(ordered[0], covariates=pd.DataFrame(columns))


@dataclass(frozen=True, repr=False)
class Findings(Displayed):
    """The content of a study, which the command prints and the report lays out."""

    fits: Mapping[str, Fit]  # best first
    comparison: pd.DataFrame | None  # None where the fits were saved without their records
    quotes: Mapping[str, Mapping[str, Quote]]  # by model, then contract
    premiums: pd.DataFrame
    couple: PricedCouple
    interest: Interest
    notes: tuple[str, ...]
    effects: pd.DataFrame | None  # None where no model has covariates or lone lives
    experience: Experience | None  # None where no model's margins are tables

    @classmethod
    def of(
        cls,
        fits: Mapping[str, Fit],
        ages: Sequence[float],
        interest: InterestLike,
        notes: Sequence[str] = (),
        *,
        covariates: Covariates | None = None,
        date: DateLike | None = None,
        amounts: str | None = None,
        couples: Couples | None = None,
    ) -> Findings:
        """Rank the fits and quote from each. One that cannot price these lives gets a note instead.

        `couples` are those that were fitted, with all their columns. By default they are taken from the fits.
        """
        models = [only_component(fit) for fit in fits.values()]
        if couples is None:
            couples = _fitted_couples(fits)
        couple, rate = PricedCouple.of(models, couples, ages, covariates, date), as_interest(interest)
        remarks = [*notes, *couple.notes]
        comparison = compare(fits) if all(has_records(fit) for fit in fits.values()) else None
        ranked = dict(fits) if comparison is None else {name: fits[name] for name in comparison.index}
        quotes, rows = {}, {}
        for name, fit in ranked.items():
            # Under the name that the comparison uses, so that a warning reads the same from both.
            basis = Basis([replace(only_component(fit), name=name)])
            needed = covariates_for([only_component(fit)], models, couple.covariates)
            price = partial(basis.quote, ages=ages, interest=rate, date=couple.date, covariates=needed)
            try:
                quotes[name] = {contract: price(named_contract(contract)) for contract in STANDARD}
                for contract, quote in quotes[name].items():
                    rows[contract, name] = {**quote.to_dict(), "warnings": " ".join(quote.warnings)}
            except InputError as error:
                remarks.append(advised(f"No prices from {name}. ", error))
                warn(remarks[-1], QuoteWarning)
        if not quotes:
            raise InputError(advised_lines(remarks, " "))
        index = pd.MultiIndex.from_product([STANDARD, quotes], names=["contract", "model"])
        premiums = pd.DataFrame([rows[key] for key in index], index)
        leader = only_component(ranked[next(iter(quotes))])
        remarks += trend_note(leader.options, leader.values())
        experience = Experience.of(ranked, couples, amounts)
        for warning in experience.warnings if experience else ():
            warn(warning, FitWarning)
        return cls(ranked, comparison, quotes, premiums, couple, rate, tuple(remarks), effects_of(ranked), experience)

    @property
    def lives(self) -> str:
        """The couple that is priced, in words."""
        return self.couple.words

    @property
    def leader(self) -> str:
        """The best model that can price these lives."""
        return next(iter(self.quotes))

    @property
    def contenders(self) -> tuple[str, ...]:
        """The leader, then each model that can price these lives and does not clearly trail the best."""
        leader, *others = self.quotes
        if self.comparison is None:
            return (leader,)
        return (leader, *(name for name in others if not _clearly_trails(self.comparison.loc[name])))

    @property
    def priced_by(self) -> str:
        """The contenders' names, to follow "under"."""
        return _listed(self.contenders)

    @property
    def verdict(self) -> str:
        """Which model predicts best, and by how much, in a sentence or two."""
        comparison = self.comparison
        if comparison is None:
            return f"The fits were saved without their couples, so they are not ranked. Prices are from {self.leader}."
        best, *others = comparison.index
        if not others:
            return f"{best} is the only model fitted, so there is nothing to compare it with."

        def lead_over(name: str) -> str:
            row = comparison.loc[name]
            return f"{-row.loo_diff:.1f} ± {row.loo_diff_se:.1f} ahead of {name}"

        close = [name for name in others if not _clearly_trails(comparison.loc[name])]
        rivals = [others[0], *(name for name in others[1:] if name == "independent")]
        caveat = f" The data do not clearly separate it from {_listed(close)}." if close else ""
        return f"{best} predicts best: by LOO it is {' and '.join(map(lead_over, rivals))}.{caveat}"

    @property
    def headline(self) -> pd.DataFrame:
        """Prices that allow for every contender, and by how much independence with the same margins misses them."""
        rows = self.premiums[self.premiums.index.isin(self.contenders, level="model")]
        how_combined = {"mean": "mean", "low": "min", "high": "max", "independent": "mean"}
        table = rows.groupby(level="contract", sort=False).agg(how_combined)
        error = table["independent"] / table["mean"] - 1
        table = table.assign(misprices_by=error.map("{:+.1%}".format).replace("-0.0%", "+0.0%"))
        return table.join(self._with_longevity)

    @cached_property
    def _with_longevity(self) -> pd.DataFrame:
        """The headline's intervals again, with longevity risk."""
        intervals = []  # by model, contract and end
        for name in self.contenders:
            components = components_of(self.fits[name].with_longevity())
            requests = [request_of(quote) for quote in self.quotes[name].values()]
            priced = zip(requests, prices_of(components[0], requests))
            intervals.append([Quote(components, request, [prices]).interval() for request, prices in priced])
        lows, highs = np.transpose(intervals)  # each by contract and model
        ends = {"low_with_longevity": lows.min(axis=1), "high_with_longevity": highs.max(axis=1)}
        return pd.DataFrame(ends, list(STANDARD))

    @property
    def method(self) -> str:
        """How the headline's prices and intervals were made."""
        if len(self.contenders) == 1:
            return f"The price is the mean under {self.leader}, with its 90% credible interval."
        return (
            f"The price is the plain mean of those under {self.priced_by}. Its interval runs from the lowest 5% point "
            "to the highest 95% point among them."
        )

    def _pension_shares(self) -> tuple[Shares, list[Followed]]:
        """The mean of the contenders' extrapolated shares, and what their data followed."""
        shares = mean_shares([self.quotes[name]["reversionary"].extrapolated for name in self.contenders])
        followed = [contents_of(self.fits[name]).followed for name in self.contenders]
        return shares, followed

    @property
    def extrapolated(self) -> Shares:
        """As `Quote.extrapolated`, for the headline's widow's pension. None where a fit does not record enough."""
        shares, _ = self._pension_shares()
        return shares

    @property
    def extrapolation(self) -> str:
        """Those shares in a sentence."""
        return extrapolation_note(*self._pension_shares(), value="the pension's value")

    @cached_property
    def prior_sensitivity(self) -> pd.DataFrame:
        """As `Quote.prior_sensitivity`, for the headline's widow's pension, by contender."""
        tables = {name: self.quotes[name]["reversionary"].prior_sensitivity() for name in self.contenders}
        return pd.concat(tables, names=["model"])

    @property
    def credibility(self) -> tuple[str, pd.DataFrame] | None:
        """The best model that pools groups, if any, and its `Fit.credibility`."""
        pooling = (name for name, fit in self.fits.items() if pooled_terms(only_component(fit).options))
        return next(((name, self.fits[name].credibility()) for name in pooling), None)

    def long_run(self) -> tuple[str, pd.DataFrame] | None:
        """The best model with bereavement, if any, and its widow's pension by the long-run ratio."""
        for name, quotes in self.quotes.items():
            model = only_component(self.fits[name])
            if model.options.bereavement != "none":
                thinned = model.at_draws(evenly(len(model), _LONG_RUN_DRAWS))
                return name, Quote([thinned], request_of(quotes["reversionary"])).by_long_run_ratio(_LONG_RUN_RATIOS)
        return None

    @property
    def diagnostics(self) -> pd.DataFrame:
        """How well each fit was sampled."""
        shown = ("r_hat", "ess_bulk", "ess_tail", "divergences", "approximation_error", "seconds")
        table = pd.DataFrame([{key: fit.diagnostics[key] for key in shown} for fit in self.fits.values()])
        return table.astype({"ess_bulk": int, "ess_tail": int}).set_index(pd.Index(self.fits, name="model"))

    @property
    def parameters(self) -> pd.DataFrame:
        """Every fit's summary."""
        return pd.concat({name: fit.summary() for name, fit in self.fits.items()}, names=["model"])

    @property
    def warnings(self) -> list[str]:
        """Every warning of the quotes, the scores and the fits, once each."""
        quotes = [quote for by_contract in self.quotes.values() for quote in by_contract.values()]
        warnings = [warning for quote in quotes for warning in quote.warnings]
        for name, fit in self.fits.items():
            if self.comparison is not None:
                warnings += [under_name(name, warning) for warning in pointwise_scores(fit).loo_score().warnings]
            warnings += only_component(fit).named_warnings(name)
        return distinct([*warnings, *(self.experience.warnings if self.experience else ())])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that a study writes, by the names of their files."""
        tables = {"premiums": self.premiums, "parameters": self.parameters, "diagnostics": self.diagnostics}
        if self.effects is not None:
            tables["effects"] = self.effects
        if (credibility := self.credibility) is not None:
            _, tables["credibility"] = credibility
        if self.experience is not None and self.experience.tables:
            tables["experience"] = self.experience.stacked()
        if self.experience is not None and self.experience.multipliers is not None:
            tables["multipliers"] = self.experience.multipliers
        return tables if self.comparison is None else {"comparison": self.comparison, **tables}

    def _card(self) -> Card:
        tables = [] if self.comparison is None else [self.comparison[COMPARISON_COLUMNS]]
        tables += [self.diagnostics, self.premiums[["mean", "low", "high", "independent"]]]
        if self.effects is not None:
            best_with_effects, *_ = self.effects.index.unique("model")
            tables.append(self.effects.loc[[best_with_effects]])
        pension = self.headline.loc["reversionary"]
        with_longevity = (
            f"{figure(pension.low_with_longevity)} to {figure(pension.high_with_longevity)} with longevity risk"
        )
        price = f"{figure(pension['mean'])} ({with_longevity}, {figure(pension.low)} to {figure(pension.high)} without)"
        facts = [
            ("lives", self.lives),
            ("interest", self.interest.label),
            ("widow's pension", f"{price}; {figure(pension.independent)} if independent"),
            ("how it is made", self.method),
            ("beyond the data", self.extrapolation),
        ]
        title, experience = self.verdict, self.experience
        if experience is not None:
            multipliers = [] if experience.multipliers is None else [experience.multipliers]
            if experience.verdict is None:
                tables += multipliers
            else:  # a study against a table is first of all about the level
                title, facts = experience.verdict, [*experience.ratios, ("best model", self.verdict), *facts]
                tables = [*(experience.tables[by][list(COLUMNS)] for by in ("sex", "age")), *multipliers, *tables]
        return Card(title, facts, tables, [CONVENTIONS, *self.notes], self.warnings)
