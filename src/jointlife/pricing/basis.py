"""A basis: a model with parameter draws. It is all that pricing sees."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.calendar import DateLike, as_date, calendar_time
from jointlife.data.couples.records import Couples
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.longevity import Longevity
from jointlife.data.tables.mortality import Mortality
from jointlife.display import Card, Displayed
from jointlife.errors import InputError, QuoteWarning, flag, number, under_name, warn, warns_once
from jointlife.models.covariates.couples import pair_in
from jointlife.models.likelihood.scoring import check_couples, check_scorable, log_likelihood
from jointlife.models.margins.formulas import Formula
from jointlife.models.simulation import replicates
from jointlife.models.specification import reference_facts
from jointlife.parallel import chosen_seed
from jointlife.pricing import measure_tables
from jointlife.pricing.contracts.annuity import annuity_until
from jointlife.pricing.contracts.contract import Contract, Frequency, check_contract
from jointlife.pricing.contracts.increases import Index
from jointlife.pricing.covariates import Covariates, described
from jointlife.pricing.engine.reducer import Running
from jointlife.pricing.interest import Interest, InterestLike, as_interest
from jointlife.pricing.longevity_paths import carried_over, longevity_for
from jointlife.pricing.model_draws import ModelDraws, basis_facts, random_draws
from jointlife.pricing.on_mortality import OnMortality, with_mortality
from jointlife.pricing.premium import Expenses, PremiumTerms, premium_request
from jointlife.pricing.probabilities.couple_state import Ages, CoupleState
from jointlife.pricing.quote import Quote, quotes_of
from jointlife.pricing.ratings import Ratings, rated
from jointlife.pricing.replaced_margins import with_replaced_margins
from jointlife.pricing.request import Request, conversion_request

if TYPE_CHECKING:
    from jointlife.data.formats.sheet import Source
    from jointlife.inference.model import Model
    from jointlife.pricing.portfolio.policies import Policies
    from jointlife.pricing.portfolio.valuation import Valuation

_MAN_AND_WOMAN = ("M", "F")


class Basis(Displayed):
    """The assumptions behind a price: a model with draws of its parameters.

    Given values are one draw, a fit is many, and an average of models is a weighted mix. Get a basis from
    `load`, `Model.at`, `Model.fit`, `Model.estimate` or `average`.

    Examples
    --------
    >>> import jointlife as jl
    >>> basis = jl.load("canadian-emo-frank")
    >>> round(basis.quote(jl.Annuity.joint_life(), ages=(65, 62), interest=0.03).mean, 2)
    13.57
    """

    def __init__(self, components: Sequence[ModelDraws]) -> None:
        self._components = tuple(components)

    @property
    def model(self) -> Model:
        """The `Model` whose parameters these are."""
        return only_component(self).spec.model

    @property
    def draws(self) -> Mapping[str, np.ndarray]:
        """The draws of each parameter that the model does not fix."""
        return MappingProxyType({name: values.copy() for name, values in only_component(self).draws.items()})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the basis, or with its tables. Every quote repeats what bears on it."""
        by_model = ([*component.warnings, *component.table_warnings()] for component in self._components)
        return tuple(dict.fromkeys(itertools.chain.from_iterable(by_model)))

    def with_mortality(self, mortality: Mortality) -> Basis:
        """Keep the dependence, and let each life follow its own table.

        Every life's overall survival is then its table's, under any law and in every draw. So single-life
        prices, and a quote's `independent`, are the ordinary ones; only the link between the two deaths is
        taken from this basis. Fitted multipliers and covariates of mortality are left out, with a warning;
        covariates of the dependence stay.

        Parameters
        ----------
        mortality : Mortality
            The tables, by sex and role.

        Returns
        -------
        Basis

        Examples
        --------
        >>> import jointlife as jl
        >>> table = jl.LifeTable((0.2, 0.5, 1.0), first_age=85)
        >>> basis = jl.load("canadian").with_mortality(jl.Mortality(table, table))
        >>> round(basis.quote(jl.Annuity.single_life("y"), (85, 85), 0).mean, 6)  # 1 + 0.8 + 0.4
        2.2
        """
        return Basis([carried_over(one, with_mortality(one, mortality)) for one in self._components])

    def with_margins(self, male: LifeTable | Formula, female: LifeTable | Formula) -> Basis:
        """Keep the dependence, and replace the model's margins. For published tables, use `with_mortality`.

        A margin is not always a life's overall mortality: under a bereavement law it is that of the married,
        and a latent shock is added to it. Where this moves a life off its table, a warning says how far.
        Fitted multipliers and covariates of mortality still apply, to the new margins.

        Parameters
        ----------
        male, female : LifeTable, Gompertz, Makeham or Weibull
            Two tables, or two formulas of one family.

        Returns
        -------
        Basis
            Its quotes say what the margins were taken to mean, which depends on the law.
        """
        replaced = [with_replaced_margins(component, (male, female)) for component in self._components]
        for component in replaced:
            for warning in component.moved:
                warn(under_name(component.name, warning), QuoteWarning)
        return Basis(replaced)

    def with_longevity(self, longevity: Longevity | None = None) -> Basis:
        """Allow for the future of mortality being wrong. It widens every interval, and moves no price.

        Each draw takes one path of mortality, which serves every life, so pensions and insurances offset each other.
        It applies to quotes, premiums, reserves, conversion factors, rate tables, survival, valuations and losses.

        Parameters
        ----------
        longevity : Longevity, optional
            By default, the settings that came with the basis's tables, or else ``Longevity()``.

        Returns
        -------
        Basis

        Examples
        --------
        >>> import jointlife as jl
        >>> basis, pension = jl.load("canadian-emo-frank"), jl.Annuity.single_life()
        >>> plain, risky = (one.quote(pension, (65, 62), 0.03) for one in (basis, basis.with_longevity()))
        >>> risky.mean == plain.mean, risky.sd > 2 * plain.sd
        (True, True)
        """
        if not isinstance(longevity, Longevity | None):
            raise InputError(f"with_longevity takes Longevity(...) or Longevity.scenarios(...), not {longevity!r}.")
        return Basis([replace(one, longevity=longevity or longevity_for(one)) for one in self._components])

    def loglik(self, couples: Couples) -> np.ndarray:
        """The log-likelihood of each couple.

        Parameters
        ----------
        couples : Couples
            From `read_couples`.

        Returns
        -------
        ndarray
            One value a couple; with several draws, an array of draws by couples.
        """
        component = only_component(self)
        if isinstance(component, OnMortality):
            raise InputError("with_mortality gives a basis to price with. To score couples, use the basis before it.")
        check_scorable(component.options, couples)
        component.check(pair_in(component.designs, couples))
        values = log_likelihood(component.options, component.values(), couples)
        return values[0] if len(component) == 1 else values

    def simulate(self, couples: Couples, *, seed: int | None = None, date: DateLike | None = None) -> Couples:
        """New outcomes for the same ages and observation windows, under one draw taken at random.

        Parameters
        ----------
        couples : Couples
            Whose ages, sexes, covariates and windows to use.
        seed : int, optional
            For a result that can be repeated.
        date : str or date, optional
            The day on which they all enter, in place of their own. Only projected tables and a trend need one.

        Returns
        -------
        Couples
            Its `notes` hold the warnings of the basis and its tables.
        """
        check_couples(couples)
        rng = np.random.default_rng(chosen_seed(seed))
        (position,), (row,) = random_draws(self._components, 1, rng)
        component = self._components[position]
        if date is not None:
            couples = replace(couples, entry_year=np.full(len(couples), calendar_time(as_date(date))))
        pair = pair_in(component.designs, couples)
        component.check(pair)
        (simulated,) = replicates(component.paired_law(pair, row), couples, [rng])
        warnings = tuple(dict.fromkeys(warning for one in self._components for warning in one.named_warnings()))
        for warning in warnings:
            warn(warning, QuoteWarning)
        return replace(simulated, notes=warnings)

    def _couple(self, covariates: Covariates | None, ratings: Ratings | None, *facts: Any) -> CoupleState:
        """The `facts` are the arguments of `CoupleState.checked`."""
        return described(self._components, rated(CoupleState.checked(*facts), ratings), covariates)

    def _quote(self, request: Request) -> Quote:
        return next(quotes_of(self._components, [request]))

    def quote(
        self,
        contract: Contract,
        ages: Ages,
        interest: InterestLike,
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
    ) -> Quote:
        """The expected present value of a contract.

        Parameters
        ----------
        contract : Contract
            Such as `Annuity.last_survivor()` or `Insurance("first")`.
        ages : pair of float
            The exact ages of x and y. `(65, None)` is a life with no partner, and `(None, 62)` a survivor.
        interest : float, str or Interest
            An annual effective rate such as 0.03 or "3%", or a curve.
        sexes : pair of str, default ("M", "F")
            Of x and y.
        date : str or date, optional
            The valuation date, such as "2026-09-01". Only projected tables and a trend need it.
        covariates : mapping, optional
            For a model with covariates, each one's value: ``{"smoker_x": 1, "smoker_y": 0, "pension": 12_000}``.
        ratings : mapping, optional
            On tables, what a policy's columns of the same names would say of each life:
            ``{"multiplier_x": 1.25, "age_shift_y": -2, "group_x": "disabled"}``.

        Returns
        -------
        Quote
        """
        couple = self._couple(covariates, ratings, ages, sexes, date)
        return self._quote(Request("Expected present value", check_contract(contract), couple, as_interest(interest)))

    def premium(
        self,
        contract: Contract,
        ages: Ages,
        interest: InterestLike,
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        until: str | None = None,
        premium_term: float | None = None,
        premium_frequency: Frequency = 1,
        expenses: Expenses | None = None,
    ) -> Quote:
        """A single premium, or the yearly total of level premiums paid in advance.

        Parameters
        ----------
        contract, ages, interest, sexes, date, covariates, ratings
            As for `quote`.
        until : {"first", "last", "x", "y"}, optional
            The death at which level premiums stop. Without it the premium is single.
        premium_term : float, optional
            The most years of premiums: by default as long as the cover, or until a deferred annuity begins.
        premium_frequency : int or "continuous", default 1
            Premiums a year.
        expenses : Expenses, optional
            Costs that the premium must also meet.

        Returns
        -------
        Quote
            Its `policy` is the contract net of the premiums, for `reserve`.
        """
        couple, rate = self._couple(covariates, ratings, ages, sexes, date), as_interest(interest)
        premiums = until, premium_term, premium_frequency
        return self._quote(premium_request(check_contract(contract), couple, rate, *premiums, expenses or Expenses()))

    def reserve(
        self,
        contract: Contract,
        ages: Ages,
        interest: InterestLike,
        *,
        duration: float,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        state: str = "both",
        widowed_at: float | None = None,
    ) -> Quote:
        """The value of what remains of a contract, some time after entry.

        A payment due in advance at that moment counts; one in arrears has been made.

        Parameters
        ----------
        contract, interest, sexes, date, covariates, ratings
            As for `quote`.
        ages : pair of float
            The ages at entry.
        duration : float
            The years since entry.
        state : {"both", "x_only", "y_only", "either", "neither"}, default "both"
            Who is alive now. "either" is Frasier's method for a last-survivor policy: at least one life is
            alive, and it is not known which.
        widowed_at : float, optional
            For "x_only" and "y_only", the years from entry to the other's death. For a lone life it may be
            negative, or left out if the date is unknown.

        Returns
        -------
        Quote
        """
        couple = self._couple(covariates, ratings, ages, sexes, date, duration, state, widowed_at)
        return self._quote(Request("Reserve", check_contract(contract), couple, as_interest(interest)))

    def conversion(
        self,
        given_up: Contract,
        taken: Contract,
        ages: Ages,
        interest: InterestLike,
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        pop_up: bool = False,
    ) -> Quote:
        """The conversion factor between two forms of pension: how much of one is worth 1 of the other.

        Parameters
        ----------
        given_up, taken : Contract
            Such as `Annuity.single_life()` and `Annuity.contingent(0.5)`.
        ages, interest, sexes, date, covariates, ratings
            As for `quote`.
        pop_up : bool, default False
            If the partner dies first, the member goes back to the pension that was given up.

        Returns
        -------
        Quote
            The factor, worked out draw by draw.

        Examples
        --------
        >>> import jointlife as jl
        >>> forms = jl.Annuity.single_life(), jl.Annuity.contingent(0.5)
        >>> round(jl.load("canadian-emo-frank").conversion(*forms, (65, 62), 0.03).mean, 2)
        0.86
        """
        couple, pop_up = self._couple(covariates, ratings, ages, sexes, date), flag("pop_up", pop_up)
        forms = check_contract(given_up), check_contract(taken)
        return self._quote(conversion_request(*forms, couple, as_interest(interest), pop_up))

    def expectancy(
        self,
        ages: Ages,
        until: str = "last",
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        complete: bool = False,
    ) -> Quote:
        """The expected years until a death.

        Parameters
        ----------
        ages, sexes, date, covariates, ratings
            As for `quote`.
        until : {"last", "first", "x", "y"}, default "last"
            Which death.
        complete : bool, default False
            Count exact years, rather than whole ones.

        Returns
        -------
        Quote
        """
        years = annuity_until(until, frequency="continuous" if flag("complete", complete) else 1, timing="arrears")
        what = f"{'Complete' if complete else 'Curtate'} expectancy in years"
        facts = (("until", f"{until} dies" if until in ("x", "y") else f"the {until} death"),)
        couple = self._couple(covariates, ratings, ages, sexes, date)
        return self._quote(Request(what, years, couple, Interest.effective(0), facts=facts))

    @warns_once
    def rate_table(
        self,
        contracts: Contract | Mapping[str, Contract],
        ages_x: float | Sequence[float],
        ages_y: float | Sequence[float],
        interest: InterestLike,
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        level: float = 0.9,
        **premium: Unpack[PremiumTerms],
    ) -> pd.DataFrame:
        """Prices for every pair of ages.

        Parameters
        ----------
        contracts : Contract, or mapping of names to contracts
            What to price.
        ages_x, ages_y : float or sequence of float
            Every age of x is paired with every age of y.
        interest, sexes, date, covariates, ratings
            As for `quote`.
        level : float, default 0.9
            Of the credible interval.
        **premium
            Any of `premium`'s options gives premiums instead of values.

        Returns
        -------
        DataFrame
            A row for each contract and pair of ages, with `Quote.to_dict`'s figures and any warnings.
        """
        by_name = contracts if isinstance(contracts, Mapping) else {str(contracts): contracts}
        of_x, of_y = (np.ravel(ages).tolist() for ages in (ages_x, ages_y))
        number("The size of a rate table", len(by_name) * len(of_x) * len(of_y), 1, limits.RATE_TABLE_CELLS)
        cells = list(itertools.product(of_x, of_y, by_name))
        asking = Asking(self)
        ask: Any = asking.premium if premium else asking.quote
        people = {"sexes": sexes, "date": date, "covariates": covariates, "ratings": ratings}
        requests = (ask(by_name[name], (age_x, age_y), interest, **people, **premium) for age_x, age_y, name in cells)
        rows = [
            {"contract": name, "age_x": x, "age_y": y, **quote.to_dict(level), "warnings": " ".join(quote.warnings)}
            for (x, y, name), quote in zip(cells, quotes_of(self._components, requests))
        ]
        return pd.DataFrame(rows).set_index(["contract", "age_x", "age_y"])

    @warns_once
    def value(
        self,
        policies: Source | Policies,
        interest: InterestLike,
        *,
        date: DateLike | None = None,
        defaults: Mapping[str, str | float] | None = None,
        indices: Mapping[str, Index] | None = None,
        ignore: Sequence[str] = (),
        approximate: bool = True,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> Valuation:
        """Value a portfolio.

        Parameters
        ----------
        policies : path, DataFrame, or what `read_policies` returned
            One row a policy. docs/portfolios.md lists the columns. Any covariates are read from columns of their names.
        interest, date
            As for `quote`. Dates of birth need the valuation date too.
        defaults, indices, ignore
            As for `read_policies`. Defaults may be for covariates: ``{"married": 0.8, "age_gap": 3, "smoker": 0}``.
        approximate : bool, default True
            Use checked shortcuts. False computes every policy in every draw.
        executor : concurrent.futures.Executor, optional
            Where to run the work. A Dask client will do.
        progress : bool, default True
            Show a bar in a terminal or notebook.

        Returns
        -------
        Valuation
            With `best_estimate`, `interval()`, `values`, `cash_flows` and `losses()`.
        """
        from jointlife.pricing.portfolio.covariates import described_policies
        from jointlife.pricing.portfolio.on_a_basis import policies_on
        from jointlife.pricing.portfolio.valuation import Valuation
        from jointlife.pricing.portfolio.valuing import Terms

        approximate, progress = flag("approximate", approximate), flag("progress", progress)
        running = Running(approximate, executor, "Valuing" if progress else None)
        policies = policies_on(self._components, policies, date=date, defaults=defaults, indices=indices, ignore=ignore)
        policies = described_policies(self._components, policies)
        return Valuation(Terms(self._components, policies, as_interest(interest), running))

    def survival(
        self,
        ages: Ages,
        times: Sequence[float],
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """The chances that both are alive, only x, and only y.

        Parameters
        ----------
        ages, sexes, date, covariates, ratings
            As for `quote`.
        times : sequence of float
            Years from entry.
        level : float, default 0.9
            Of the credible band.

        Returns
        -------
        DataFrame
            `mean`, `low` and `high`, by state and time.
        """
        couple = self._couple(covariates, ratings, ages, sexes, date)
        return measure_tables.survival(self._components, couple, times, level)

    def association(self, gaps: Sequence[float] = (-10, -5, 0, 5, 10), *, level: float = 0.9) -> pd.DataFrame:
        """The copula's α and Kendall's tau.

        With covariates of the dependence these are the reference couple's, and a warning says so. For any other
        couple, use `dependence`.

        Parameters
        ----------
        gaps : sequence of float
            The man's age less the woman's.
        level : float, default 0.9
            Of the credible band.

        Returns
        -------
        DataFrame
            `mean`, `low` and `high`, by measure and gap.
        """
        return measure_tables.association(self._components, gaps, level)

    def dependence(
        self,
        ages: Ages,
        *,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        tie_days: int = 5,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """Rank correlations of the two remaining lifetimes, and the chances of dying together.

        Parameters
        ----------
        ages, sexes, date, covariates, ratings
            As for `quote`.
        tie_days : int, default 5
            Deaths at most this many days apart are together.
        level : float, default 0.9
            Of the credible band.

        Returns
        -------
        DataFrame
            `mean`, `low` and `high` of kendall_tau, spearman_rho, die_in_shock and die_together.
        """
        couple = self._couple(covariates, ratings, ages, sexes, date)
        return measure_tables.dependence(self._components, couple, tie_days, level)

    def bereavement(
        self,
        ages: Ages,
        times: Sequence[float] = (1, 5, 10, 20),
        *,
        after: float = 0.0,
        sexes: Sequence[str] = _MAN_AND_WOMAN,
        date: DateLike | None = None,
        covariates: Covariates | None = None,
        ratings: Ratings | None = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """By what factor each life's hazard is raised by the partner's death.

        Parameters
        ----------
        ages, sexes, date, covariates, ratings
            As for `quote`.
        times : sequence of float
            The years from entry at which the partner dies.
        after : float, default 0
            How many years after that death to compare the hazards.
        level : float, default 0.9
            Of the credible band.

        Returns
        -------
        DataFrame
            `mean`, `low` and `high` of gamma_x, gamma_y and Oakes's cross_ratio, by time.
        """
        couple = self._couple(covariates, ratings, ages, sexes, date)
        return measure_tables.bereavement(self._components, couple, times, after, level)

    def _card(self) -> Card:
        first, *others = self._components
        means = {name: np.mean(value) for name, value in first.parameter_values().items()}
        tables = []
        if means and not others:
            column = "mean" if len(first) > 1 else "value"
            tables.append(pd.Series(means, name=column, dtype=float).rename_axis("parameter").to_frame())
        notes = list(dict.fromkeys(note for component in self._components for note in component.notes))
        facts = [*basis_facts(self._components), *([] if others else reference_facts(first.spec))]
        return Card("Basis", facts, tables, notes, self.warnings)


class Asking(Basis):
    """A basis whose calls give the `Request` in place of its quote, so that `quotes_of` can price many together."""

    def __init__(self, basis: Basis) -> None:
        super().__init__(components_of(basis))

    def _quote(self, request: Request) -> Any:
        return request


def components_of(basis: Basis) -> tuple[ModelDraws, ...]:
    """The models of a basis, each with its draws and weight."""
    return basis._components  # noqa: SLF001


def only_component(basis: Basis) -> ModelDraws:
    """The model and draws of a basis that is no average."""
    first, *others = components_of(basis)
    if others:
        raise InputError("This basis averages several models. Ask one of them instead.")
    return first


def weighted(bases: Mapping[str, Basis], weights: Mapping[str, float]) -> Basis:
    """A mix of bases, in proportion to their weights."""
    if set(weights) != set(bases):
        raise InputError(f"Give one weight for each of: {', '.join(bases)}.")
    total = sum(number(f"The weight of {name}", weight, 0) for name, weight in weights.items())
    if not total:
        raise InputError("At least one weight must be above 0.")
    mixed = []
    for name, basis in bases.items():
        components = components_of(basis)
        for component in components:
            label = name if len(components) == 1 else f"{name}/{component.name}"
            mixed.append(replace(component, name=label, weight=component.weight * weights[name] / total))
    return Basis(mixed)
