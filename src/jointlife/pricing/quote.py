"""A price with its uncertainty, its basis, and what other assumptions would give."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.display import Card, Displayed, figure
from jointlife.errors import InputError, QuoteWarning, number, warn, whole_number
from jointlife.parallel import chosen_seed
from jointlife.pricing.contracts.contract import Contract, cover_of, outcome_of
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.engine.job import BOOK
from jointlife.pricing.engine.reducer import SAMPLED
from jointlife.pricing.extrapolation import (
    CAUSES,
    Shares,
    extrapolated_shares,
    extrapolation_note,
    mean_shares,
    with_long_run_ratio,
)
from jointlife.pricing.model_draws import ModelDraws, basis_facts, random_draws
from jointlife.pricing.outcome import Outcome
from jointlife.pricing.prior_sensitivity import prior_sensitivity
from jointlife.pricing.probabilities.reference_prices import COUPLINGS
from jointlife.pricing.probabilities.scenarios import simulated_deaths, with_horizon
from jointlife.pricing.request import CONVERSION, Prices, Request, prices_of
from jointlife.pricing.sample import Sample, Uncertain
from jointlife.pricing.uncertainty import LEFT_OUT, Drawn, shift_notes, sources

_SLACK = 1e-4  # a price this near a bound counts as within it
_SAME_PRICE = 1e-7
_REQUESTS_AT_ONCE = 4 * SAMPLED
_RATIO_RANGE = (0.1, 20)


class Quote(Uncertain, Displayed):
    """An expected present value, or a premium, computed for every draw of a basis.

    `Basis.quote`, `premium`, `reserve`, `conversion` and `expectancy` return one. Print it for the whole story.

    Attributes
    ----------
    warnings : tuple of str
        Why the price should not be trusted as it stands, such as a fit that failed its checks or ages outside its data.

    Examples
    --------
    >>> import jointlife as jl
    >>> quote = jl.load("canadian-emo-frank").quote(jl.Annuity.reversionary(), (65, 62), 0.03)
    >>> print(f"{quote.mean:.2f}, or {quote.independent:.2f} if independent")
    4.75, or 5.34 if independent
    """

    def __init__(self, components: Sequence[ModelDraws], request: Request, prices: Sequence[Prices] = ()) -> None:
        self._components, self._request = components, request
        self._prices = prices or [prices_of(component, [request])[0] for component in components]
        self._by_model = [Drawn(one.values, one.on_paths) for one in self._prices]
        self._values = [one.values for one in self._by_model]
        self._sample = Sample.pooled(components, self._values)
        cautions = [caution for component in components for caution in component.cautions(request.couple.pair)]
        if (error := max(one.error for one in self._prices)) > BOOK.promised:
            cautions.append(f"The shortest steps of time leave an error of about {error:.3%} in this price.")
        self.warnings: tuple[str, ...] = tuple(dict.fromkeys([*cautions, *request.cautions]))

    @property
    def mean(self) -> float:
        """The price: the mean over the draws."""
        return float(Sample.pooled(self._components, [one.as_given for one in self._by_model]).mean)

    @property
    def sd(self) -> float:
        """The spread of the expected value over the draws, not of one couple's outcome."""
        return float(self._sample.sd)

    def prudent(self, level: float = 0.95) -> float:
        """The price that is enough with posterior probability `level`.

        Parameters
        ----------
        level : float, default 0.95
            From 0 to 1.
        """
        return float(self._sample.quantile(level))

    @cached_property
    def _reference_prices(self) -> dict[str, float]:
        if self._request.couple.state != "both":
            return dict.fromkeys(COUPLINGS, self.mean)
        by_model = [one.under_couplings(model, self._request) for one, model in zip(self._prices, self._components)]
        means = np.average(by_model, axis=0, weights=[component.weight for component in self._components])
        return dict(zip(COUPLINGS, means.tolist()))

    @property
    def independent(self) -> float:
        """The mean price of independent lives with the law's own single-life survival curves."""
        return self._reference_prices["independent"]

    @property
    def frechet_bounds(self) -> tuple[float, float]:
        """The mean prices at the two Fréchet bounds for those curves, the lower price first."""
        low, high = sorted([self._reference_prices["upper"], self._reference_prices["lower"]])
        return low, high

    @property
    def policy(self) -> Contract:
        """Benefits and expenses less premiums at the mean rate: the contract to pass to `reserve`."""
        if self._request.what == CONVERSION:
            raise InputError("A conversion factor is no policy, and has no outcome. Quote the form taken instead.")
        income = self._request.income
        return self._request.contract if income is None else self._request.contract - self.mean * income

    def by_model(self, level: float = 0.9) -> pd.DataFrame:
        """Each model's weight, mean, sd and credible interval.

        Parameters
        ----------
        level : float, default 0.9
            The probability that the interval from `low` to `high` holds.
        """
        samples = [Sample.even(values) for values in self._values]
        rows = [
            {"weight": component.weight, **sample.band(level), "sd": sample.sd}
            for component, sample in zip(self._components, samples)
        ]
        return pd.DataFrame(rows, pd.Index([component.name for component in self._components], name="model"))

    @property
    def sd_between_models(self) -> float:
        """The spread of the models' mean prices, for an average of models."""
        means = np.array([values.mean() for values in self._values])
        return float(Sample(means, np.array([component.weight for component in self._components])).sd)

    @property
    def sd_within_models(self) -> float:
        """The root of the models' average variance. With `sd_between_models` it makes up `sd`."""
        variances = (component.weight * values.var() for component, values in zip(self._components, self._values))
        return float(np.sqrt(sum(variances)))

    def uncertainty(self) -> pd.DataFrame:
        """Where the uncertainty in the price comes from.

        The sources are the dependence, fitted mortality, the choice of model in an average, and longevity after
        `Basis.with_longevity`. Those that are absent are not listed. They combine about as the root of the sum of
        their squares.

        Returns
        -------
        DataFrame
            By source, and then in "total": the `sd`, and its `share_of_value`.

        Examples
        --------
        >>> import jointlife as jl
        >>> basis = jl.load("canadian-emo-frank").with_longevity()
        >>> list(basis.quote(jl.Annuity.reversionary(), (65, 62), 0.03).uncertainty().index)
        ['dependence', 'fitted mortality', 'longevity', 'total']
        """
        return sources(self._components, self._by_model)

    def prior_sensitivity(self) -> pd.DataFrame:
        """How far the price depends on each prior of its fit, with no refit.

        Each prior is raised to a power, and the draws are reweighted to match (Kallioinen and others, 2024).

        Returns
        -------
        DataFrame
            By parameter, and then for "all" the priors together. `weaker` and `stronger` are the price at the powers
            0.8 and 1.25. `shift` is how far it moves for each doubling of the power, in its own standard deviations
            without longevity risk. Beyond about 0.1 either way, the prior matters. Those from an earlier fit count as
            one.

        Raises
        ------
        InputError
            If the basis was not fitted, and so has no priors.

        Examples
        --------
        >>> import jointlife as jl
        >>> pension = jl.load("canadian-emo-frank").quote(jl.Annuity.reversionary(), (65, 62), 0.03)
        >>> bool(abs(pension.prior_sensitivity().loc["all", "shift"]) < 0.1)
        True
        """
        return prior_sensitivity(self._components, [one.as_given for one in self._by_model])

    def outcome(self, scenarios: int = 100_000, *, seed: int | None = None) -> Outcome:
        """Simulate the present value of what one couple is actually paid, net of any level premiums.

        Parameters
        ----------
        scenarios : int, default 100,000
            Each takes a draw of the basis, then the two deaths. Longevity risk is left out, and a note gives its size.
        seed : int, optional
            For a result that can be repeated.

        Returns
        -------
        Outcome
            With `mean`, `sd`, `quantile()` and `draws`.
        """
        count = whole_number("scenarios", scenarios, 2, limits.SCENARIOS)
        rng, couple = np.random.default_rng(chosen_seed(seed)), self._request.couple
        chosen, rows = random_draws(self._components, count, rng)
        values = np.empty(count)
        clock = Clock(self._request.interest, couple.duration, couple.state, couple.widowed_at)
        for position, component in enumerate(self._components):
            its_scenarios = chosen == position
            if its_scenarios.any():
                who = np.zeros(its_scenarios.sum(), int)  # there is only one couple
                deaths = simulated_deaths(component, couple, who, rows[its_scenarios], rng)
                values[its_scenarios] = outcome_of(self.policy, with_horizon(clock, deaths), deaths.by_policy(1))[:, 0]
        return Outcome(values, self.warnings, self._longevity_left_out_of(values))

    def _longevity_left_out_of(self, outcomes: np.ndarray) -> tuple[str, ...]:
        """Deaths are simulated on the mortality as given."""
        if not any(component.longevity for component in self._components):
            return ()
        request, of_policy = self._request, self
        if request.income is not None:  # a premium's sd is not that of the policy's value
            (of_policy,) = quotes_of(
                self._components, [Request("Value", self.policy, request.couple, request.interest)]
            )
        sd = of_policy.uncertainty()["sd"].get("longevity", 0.0)
        return (f"This leaves out longevity risk, which would raise the sd to {figure(np.hypot(outcomes.std(), sd))}.",)

    @cached_property
    def _extrapolated(self) -> Shares:
        request, fitted = self._request, [component for component in self._components if component.followed]
        # Where each life keeps its table, a price that dependence does not move owes nothing to the fit.
        on_tables_alone = all(component.keeps_tables for component in fitted) and request.couple.state == "both"
        if not fitted or (on_tables_alone and np.isclose(self.mean, self.independent, rtol=_SAME_PRICE, atol=0)):
            return dict.fromkeys(CAUSES, 0.0) if fitted else {}
        contracts = [request.contract, *([request.income] if request.what == CONVERSION and request.income else [])]
        shares = [extrapolated_shares(component, contracts, request.couple, request.interest) for component in fitted]
        return mean_shares(shares, [component.weight for component in fitted])

    @property
    def extrapolated(self) -> dict[str, float | None]:
        """The shares of the value that come from beyond what the fitted data observed.

        "widowhood" is paid to, or on the death of, a survivor widowed for longer than any was watched. "ages" falls
        while a life is older or younger than any of its sex was followed. "either" is the two together. They are
        simulated, and good to about a percentage point. A basis that was not fitted gives an empty dict. A fit in
        the first format, saved without its couples, does not record how long survivors were watched, so it gives
        None for "widowhood" and "either". On tables, a price that dependence does not move gives 0 under any fit.

        Examples
        --------
        >>> import jointlife as jl
        >>> pension = jl.load("canadian-emo-frank").quote(jl.Annuity.reversionary(), (65, 62), 0.03)
        >>> round(pension.extrapolated["widowhood"], 1)
        0.6
        """
        return dict(self._extrapolated)

    def by_long_run_ratio(
        self, ratios: Sequence[float] = (1.0, 1.1, 1.2, 1.5, 2.0, 2.5), *, level: float = 0.9
    ) -> pd.DataFrame:
        """The price if the mortality of the widowed settles at each of some multiples of the married.

        Few data sets show that ratio, and published studies put it near 1.2. The early excess stays as fitted.
        For a fit the new level comes in gradually: 40% of it by the longest widowhood observed, and 75% by
        twice that. It needs a law with bereavement.

        Parameters
        ----------
        ratios : sequence of float
            Each applies to both sexes.
        level : float, default 0.9
            The probability that the interval from `low` to `high` holds.

        Returns
        -------
        DataFrame
            By ratio: `mean`, `low`, `high`, and the `change` from this quote's mean as a share of it.

        Examples
        --------
        >>> import jointlife as jl
        >>> law = jl.Model(margins=(jl.Gompertz(86, 10), jl.Gompertz(92, 8)), bereavement="constant")
        >>> pension = law.at(widowed_m=2, widowed_f=2).quote(jl.Annuity.reversionary(), (65, 62), 0.03)
        >>> pension.by_long_run_ratio([1.2, 2])["change"].round(2).abs().tolist()
        [0.21, 0.0]
        """
        checked, rows = [number("A long-run ratio", ratio, *_RATIO_RANGE) for ratio in np.ravel(ratios).tolist()], []
        for ratio in checked:
            varied = [with_long_run_ratio(component, ratio) for component in self._components]
            prices = [prices_of(component, [self._request])[0] for component in varied]
            values = [Drawn(one.values, one.on_paths).values for one in prices]
            rows.append(Sample.pooled(varied, values).band(level))
        table = pd.DataFrame(rows, pd.Index(checked, name="long_run_ratio"), columns=["mean", "low", "high"])
        return table.assign(change=table["mean"] / self.mean - 1 if self.mean else np.inf)

    def to_dict(self, level: float = 0.9) -> dict[str, Any]:
        """The headline figures: mean, sd, low, high, independent, frechet_low and frechet_high.

        Parameters
        ----------
        level : float, default 0.9
            The probability that the interval from `low` to `high` holds.
        """
        low, high = self.interval(level)
        bounds = dict(zip(("frechet_low", "frechet_high"), self.frechet_bounds))
        return {"mean": self.mean, "sd": self.sd, "low": low, "high": high, "independent": self.independent, **bounds}

    @property
    def notes(self) -> tuple[str, ...]:
        """What to bear in mind when reading the price."""
        return self._notes(with_shares=True)

    def _notes(self, with_shares: bool) -> tuple[str, ...]:
        notes = [note for component in self._components for note in component.remarks(self._request.couple.pair)]
        followed = [component.followed for component in self._components if component.followed]
        owes_to_the_fit = any(share != 0 for share in self._extrapolated.values())
        if with_shares and followed and (owes_to_the_fit or not self._components[0].keeps_tables):
            notes.append(extrapolation_note(self._extrapolated, followed))
        (low, high), slack = self.frechet_bounds, _SLACK * (1 + abs(self.mean))
        if cover_of(self._request.contract).by_order or not low - slack <= self.mean <= high + slack:
            notes.append("Not every price here moves one way with concordance, so the Fréchet bounds need not hold it.")
        notes += shift_notes(self._by_model)
        return tuple(dict.fromkeys([*notes, *([] if all(one.longevity for one in self._components) else [LEFT_OUT])]))

    def _card(self) -> Card:
        request = self._request
        facts: list[tuple[str, Any]] = []
        if len(self._sample.values) > 1:
            has_risk = all(component.longevity for component in self._components)
            of_what = "of the expected value" + (", with longevity risk" if has_risk else "")
            facts.append(("90% credible interval", f"{_span(self.interval())} ({of_what})"))
        if request.couple.state == "both":
            facts += [("if independent", self.independent), ("Fréchet bounds", _span(self.frechet_bounds))]
        tables = []
        if len(self._components) > 1:
            facts += [("sd within models", self.sd_within_models), ("sd between models", self.sd_between_models)]
            tables.append(self.by_model())
        facts += [*request.terms, ("lives", request.couple.describe()), ("interest", request.interest.label)]
        title = f"{request.what}: {figure(self.mean)}"
        return Card(title, [*facts, *basis_facts(self._components)], tables, self.notes, self.warnings)


def quotes_of(components: Sequence[ModelDraws], requests: Iterable[Request]) -> Iterator[Quote]:
    """A quote for each request, with its warnings given. They are priced as books, a few dozen at a time."""
    waiting = iter(requests)
    while some := list(itertools.islice(waiting, _REQUESTS_AT_ONCE)):
        for request, *prices in zip(some, *(prices_of(component, some) for component in components)):
            quote = Quote(components, request, prices)
            for warning in quote.warnings:
                warn(warning, QuoteWarning)
            yield quote


def _span(ends: tuple[float, float]) -> str:
    return f"{figure(ends[0])} to {figure(ends[1])}"


def notes_without_shares(quote: Quote) -> tuple[str, ...]:
    """A quote's notes, for a table that gives the extrapolated shares of all its quotes together."""
    return quote._notes(with_shares=False)  # noqa: SLF001


def request_of(quote: Quote) -> Request:
    """What a quote was asked for, for a table or a page that describes it."""
    return quote._request  # noqa: SLF001
