"""Prices: by model, and along ages, terms and shock rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from jointlife.data.calendar import DateLike
from jointlife.errors import InputError, number, warns_once
from jointlife.pricing.basis import Basis, components_of
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.covariates import Covariates
from jointlife.pricing.interest import InterestLike
from jointlife.pricing.quote import Quote
from jointlife.reports.plots.drawing import (
    INK,
    Bases,
    bases_by_label,
    colour,
    covariates_by_label,
    draw_band,
    escaped,
    finished,
    labelled_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@warns_once
def premiums(
    bases: Bases,
    contract: Contract,
    ages: Sequence[float],
    interest: InterestLike,
    *,
    date: DateLike | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior of a price under each model, beside the price of independent lives.

    Parameters
    ----------
    bases : Basis, or mapping of names to bases
        Each has a row.
    contract, ages, interest
        As for `Basis.quote`, for a man and a woman.
    date : str or date, optional
        The valuation date. Only projected tables and a trend need it.
    covariates : mapping, optional
        Of the couple, as for `Basis.quote`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import jointlife as jl
    >>> ax = jl.plots.premiums(jl.load("canadian-emo-frank"), jl.Annuity.reversionary(), (65, 62), 0.03)
    >>> ax.get_xlabel()
    'Expected present value'
    """
    needed = covariates_by_label(bases, covariates)
    quotes = {
        name: basis.quote(contract, ages, interest, date=date, covariates=needed[name])
        for name, basis in bases_by_label(bases).items()
    }
    return quote_distributions(quotes, ax)


def quote_distributions(quotes: Mapping[str, Quote], ax: Axes | None = None) -> Axes:
    """`premiums`, from quotes that are already made."""
    ax = labelled_axes(ax, "Expected present value", "", height=1.6 + 0.4 * len(quotes))
    for row, quote in enumerate(quotes.values()):
        if quote.sd > 0:
            violin = ax.violinplot(quote.draws, [row], orientation="horizontal", showextrema=False, widths=0.8)
            (body,) = cast(list, violin["bodies"])
            body.set(facecolor=colour(0), alpha=0.25)
        ax.hlines(row, *quote.interval(), color=colour(0))
    rows = range(len(quotes))
    ax.plot([quote.mean for quote in quotes.values()], rows, "o", color=colour(0), label="mean and 90% interval")
    independent = [quote.independent for quote in quotes.values()]
    ax.plot(independent, rows, "x", color=colour(1), label="independent, same margins")
    ax.set_yticks(rows, [escaped(name) for name in quotes])
    ax.set_ylim(len(quotes) - 0.5, -0.5)
    warned = any(quote.warnings for quote in quotes.values())
    above_any_title = (0, 1.06 if warned or ax.get_title("right") else 1)
    return finished(ax, warned=warned, ncols=2, loc="lower left", bbox_to_anchor=above_any_title)


@warns_once
def premium_by_age(
    bases: Bases,
    contract: Contract,
    ages: Sequence[Sequence[float]],
    interest: InterestLike,
    *,
    date: DateLike | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A price along a list of age pairs. A single basis is shown with independence and the Fréchet bounds.

    Parameters
    ----------
    bases : Basis, or mapping of names to bases
        Each is drawn in its own colour.
    contract, interest
        As for `Basis.quote`.
    ages : sequence of pairs
        Of the man and the woman. The axis shows his age, or hers if his never changes.
    date : str or date, optional
        The valuation date. Only projected tables and a trend need it.
    covariates : mapping, optional
        Of the couple, as for `Basis.quote`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    needed = covariates_by_label(bases, covariates)
    quotes = {
        name: [basis.quote(contract, pair, interest, date=date, covariates=needed[name]) for pair in ages]
        for name, basis in bases_by_label(bases).items()
    }
    mans_ages, womans_ages = [pair[0] for pair in ages], [pair[1] for pair in ages]
    if len(set(mans_ages)) == 1:
        return _price_curves(ax, "The woman's age", womans_ages, quotes, bounds=True)
    return _price_curves(ax, "The man's age", mans_ages, quotes, bounds=True)


@warns_once
def premium_by_term(
    bases: Bases,
    contract: Contract,
    ages: Sequence[float],
    interest: InterestLike,
    terms: Sequence[float] = range(1, 41),
    *,
    date: DateLike | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The price of one contract at each term. A single basis is shown with independence and the Fréchet bounds.

    Parameters
    ----------
    bases : Basis, or mapping of names to bases
        Each is drawn in its own colour.
    contract : Contract
        One annuity, insurance or endowment, whose term is replaced.
    ages, interest
        As for `Basis.quote`, for a man and a woman.
    terms : sequence of float, default 1 to 40
        In years.
    date : str or date, optional
        The valuation date. Only projected tables and a trend need it.
    covariates : mapping, optional
        Of the couple, as for `Basis.quote`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    if not is_dataclass(contract) or "term" not in {field.name for field in fields(contract)}:
        raise InputError("Only a single annuity, insurance or endowment has a term to vary.")
    needed = covariates_by_label(bases, covariates)
    quotes = {
        name: [
            basis.quote(replace(contract, term=term), ages, interest, date=date, covariates=needed[name])
            for term in terms
        ]
        for name, basis in bases_by_label(bases).items()
    }
    return _price_curves(ax, "Term in years", terms, quotes, bounds=True)


@warns_once
def premium_by_shock(
    bases: Bases,
    contract: Contract,
    ages: Sequence[float],
    interest: InterestLike,
    rates: Sequence[float] = (0, 0.0004, 0.0008, 0.0012, 0.0016),
    *,
    date: DateLike | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A price with the shock rate set to each value, and every other parameter as fitted.

    Parameters
    ----------
    bases : Basis, or mapping of names to bases
        Each must have a shock.
    contract, ages, interest
        As for `Basis.quote`, for a man and a woman.
    rates : sequence of float, default 0 to 0.0016
        Shocks a year.
    date : str or date, optional
        The valuation date. Only projected tables and a trend need it.
    covariates : mapping, optional
        Of the couple, as for `Basis.quote`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    needed = covariates_by_label(bases, covariates)
    quotes = {
        name: [
            _with_shock_rate(basis, rate).quote(contract, ages, interest, date=date, covariates=needed[name])
            for rate in rates
        ]
        for name, basis in bases_by_label(bases).items()
    }
    return _price_curves(ax, "Shock rate, % a year", [100 * rate for rate in rates], quotes, bounds=False)


def _with_shock_rate(basis: Basis, rate: float) -> Basis:
    rate, changed = number("A shock rate", rate, 0, 1), []
    for component in components_of(basis):
        if component.options.shock == "none":
            raise InputError("This basis has no shock whose rate could vary. Use a model with one.")
        changed.append(replace(component, draws={**component.draws, "shock_rate": np.full(len(component), rate)}))
    return Basis(changed)


def _price_curves(
    ax: Axes | None, x_label: str, x: Sequence[float], curves: Mapping[str, Sequence[Quote]], *, bounds: bool
) -> Axes:
    """A band for each basis. One alone leaves room for independence, and for the Fréchet `bounds`."""
    ax = labelled_axes(ax, x_label, "Expected present value")
    for position, (name, quotes) in enumerate(curves.items()):
        table = pd.DataFrame([(quote.mean, *quote.interval()) for quote in quotes], columns=["mean", "low", "high"])
        draw_band(ax, x, table, position, name)
    if len(curves) == 1:
        (quotes,) = curves.values()
        ax.plot(x, [quote.independent for quote in quotes], "--", color=INK, label="independent, same margins")
        if bounds:
            lower, _ = ax.plot(x, [quote.frechet_bounds for quote in quotes], ":", color=INK)
            lower.set_label("Fréchet bounds")
    return finished(ax, warned=any(quote.warnings for quotes in curves.values() for quote in quotes))
