"""The survivor's hazard ratio by time since the loss: in the data, in each model, and in published studies."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.calendar import DateLike
from jointlife.data.couples.followed import followed_in
from jointlife.data.couples.records import DAYS_A_YEAR, Couples
from jointlife.errors import InputError, QuoteWarning, number, one_of, warn
from jointlife.inference.fit import Fit, has_records
from jointlife.models.laws.bereavement import bereavement_of
from jointlife.models.numerics import NUMPY, Array
from jointlife.pricing.basis import Basis, components_of, weighted
from jointlife.pricing.covariates import Covariates, described
from jointlife.pricing.measures import bereavement_ratios
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.on_mortality import DependenceOnly
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.sample import Sample
from jointlife.reports.plots.drawing import (
    INK,
    Bases,
    bases_by_label,
    covariates_by_label,
    draw_band,
    finished,
    labelled_axes,
)
from jointlife.reports.plots.observed_ratio import observed_ratios, why_not_observed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAY, _WEEK = 1 / DAYS_A_YEAR, 7 / DAYS_A_YEAR
_YEARS: Array = np.geomspace(_DAY, 25, 60)
_TICKS = {_DAY: "1 day", _WEEK: "1 week", 1 / 12: "1 month", 0.5: "6 months", 2: "2 years", 5: "5", 10: "10", 25: "25"}
LOSS_AFTER = 2.0  # years from entry, which matter to a copula: about the middle of a usual study
_SURVIVORS = {"F": ("F", "a widow"), "M": ("M", "a widower"), "both": ("MF", "either sex")}
# The first week is the Norwegian register's, by sex, and the first six months are Moon and others' 95% interval. Later
# years run from Moon's women to the register's men, for as long as Blanner and others followed. See docs/widowhood.md.
_PUBLISHED_EDGES = (_DAY, _WEEK, 0.5, 16)
_PUBLISHED_LOW, _PUBLISHED_HIGH = (1.69, 1.26, 1.04), (1.76, 1.57, 1.34)
_LOWEST_SHOWN, _LEAST_TOP = 0.2, 3
_LEVEL = 0.9


def hazard_ratio(
    bases: Bases,
    couples: Couples | None = None,
    *,
    survivor: str = "both",
    age: float = 75,
    date: DateLike | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The survivor's hazard over a married life's, by time since the loss, and where the data end.

    Each model's band is set against the range of published studies and the data's own estimate. That is a
    Mantel-Haenszel rate ratio within sex and year of age, over survivors of all ages. Two deaths on one day count
    as deaths of the married. Where no survivor died, a triangle marks the upper limit. The estimate takes no
    account of covariates, and is left out if any death lacks its day or the partners were not watched.

    Parameters
    ----------
    bases : Basis, or mapping of names to bases
        Each is drawn in its own colour. The built-in "population" needs no tables here.
    couples : Couples, optional
        By default, those of the first fit that holds any. Without couples the data's estimate is left out.
    survivor : {"both", "F", "M"}, default "both"
        The survivor's sex. For both, the data are pooled, and a model's ratio is the geometric mean of its two.
    age : float, default 75
        In the models, the age of both lives at the loss, which comes two years after entry.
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
    >>> bases = {name: jl.load(name) for name in ("canadian-widowhood", "population")}
    >>> jl.plots.hazard_ratio(bases, survivor="F").get_xlabel()
    'Time since the loss'
    """
    sexes, who = _SURVIVORS[one_of("survivor", survivor, _SURVIVORS)]
    age, bases = number("age", age, LOSS_AFTER, limits.AGE), bases_by_label(bases)
    if couples is None:
        couples = next((fit.couples for fit in bases.values() if isinstance(fit, Fit) and has_records(fit)), None)
    elif not isinstance(couples, Couples):
        raise InputError(f"couples must come from read_couples, not be a {type(couples).__name__}.")
    couple = CoupleState.checked((age - LOSS_AFTER,) * 2, "MF", date)
    needed = covariates_by_label(bases, covariates)
    priced = {name: described(components_of(basis), couple, needed[name]) for name, basis in bases.items()}
    bands = {name: _band(basis, priced[name], sexes) for name, basis in bases.items()}
    models = [model for basis in bases.values() for model in components_of(basis)]
    # A model goes by its label, as in the legend and in the rest of a report.
    labelled = {name: components_of(weighted({name: basis}, {name: 1})) for name, basis in bases.items()}
    cautions = dict.fromkeys(
        caution for name in bases for model in labelled[name] for caution in model.cautions(priced[name].pair)
    )
    for caution in cautions:
        warn(caution, QuoteWarning)

    ax = labelled_axes(ax, "Time since the loss", "Hazard widowed over married", height=4.8)
    ax.set(xscale="log", yscale="log")
    for position, (name, band) in enumerate(bands.items()):
        draw_band(ax, _YEARS, band, position, name)
    ax.stairs(
        _PUBLISHED_HIGH, _PUBLISHED_EDGES, baseline=_PUBLISHED_LOW, fill=True, facecolor="none", hatch="////",
        edgecolor="#777777", linewidth=0.6, label="published studies",
    )  # fmt: skip
    if couples is not None and (reason := why_not_observed(couples)):
        ax.text(0.99, 0.99, reason, transform=ax.transAxes, fontsize="x-small", ha="right", va="top", color=INK)
    elif couples is not None:
        _draw_observed(ax, observed_ratios(couples, sexes))
    watched = _longest_watched(couples, models)
    if watched:
        ax.axvline(watched, color=INK, linewidth=0.9, linestyle="--", label=f"the data end, at {watched:g} years")
    ax.axhline(1, color=INK, linewidth=0.8, linestyle=":")
    _label_log_axes(ax)
    ax.set_title(f"For {who}, {age:g} at the loss", fontsize="small", loc="left")
    return finished(ax, warned=bool(cautions), ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17))


def _band(basis: Basis, couple: CoupleState, sexes: str) -> pd.DataFrame:
    """By time since the loss, the mean and interval of the ratio. For both sexes it is their geometric mean."""
    models, survivors = components_of(basis), ["MF".index(sex) for sex in sexes]
    ratios = [_ratios(model, couple)[:, survivors].prod(axis=1) ** (1 / len(survivors)) for model in models]
    return pd.DataFrame(Sample.pooled(models, ratios).band(_LEVEL))


def _ratios(model: ModelDraws, couple: CoupleState) -> np.ndarray:
    """By draw, survivor (the man, then the woman) and time since the loss."""
    pair, shape = couple.pair, (len(model), len(_YEARS))
    if not isinstance(model, DependenceOnly):
        couple.check(model)
        model.check(pair, LOSS_AFTER + _YEARS[-1], LOSS_AFTER + _YEARS[-1])
        ratios = bereavement_ratios(model, pair, np.full(len(_YEARS), LOSS_AFTER), _YEARS)
        return ratios[:, :2]  # without the cross-ratio
    if model.options.independent:
        return np.stack([np.ones(shape)] * 2, axis=1)
    # With no copula, shock or frailty, the ratio is the law's multiplier whatever the tables.
    multipliers = [bereavement_of(model.options, NUMPY, model.values(), life, LOSS_AFTER) for life in (pair.x, pair.y)]
    return np.stack([np.broadcast_to(one.after(NUMPY, _YEARS), shape) for one in multipliers], axis=1)


def _longest_watched(couples: Couples | None, models: Iterable[ModelDraws]) -> float | None:
    """Years after a loss, in these couples or else behind the first model that records it."""
    if couples is not None:
        return followed_in(couples).widowed_years
    recorded = (model.followed.widowed_years for model in models if model.followed)
    return next(filter(None, recorded), None)


def _draw_observed(ax: Axes, table: pd.DataFrame) -> None:
    table = table.assign(middle=(table["start"] * table["end"]) ** 0.5)
    seen, unseen = table[table["ratio"] > 0], table[table["ratio"] == 0]
    if len(seen):
        ax.vlines(seen["middle"], seen["low"], seen["high"], color=INK, linewidth=1)
        ax.plot(seen["middle"], seen["ratio"], "o", color=INK, markersize=4, label="the data, all ages (90%)")
    if len(unseen):
        ax.plot(unseen["middle"], unseen["high"], "v", color=INK, fillstyle="none", label="no deaths: upper limit")


def _label_log_axes(ax: Axes) -> None:
    from matplotlib.ticker import LogLocator

    low, high = ax.get_ylim()
    ax.set_ylim(max(0.9 * low, _LOWEST_SHOWN), max(high, _LEAST_TOP))
    ax.set_xlim(_YEARS[0], _YEARS[-1])
    ax.set_xticks(list(_TICKS), list(_TICKS.values()))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
