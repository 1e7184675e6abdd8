"""Models set against the couples themselves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.inference.classical.kendall_curves import kendall_curves
from jointlife.inference.comparison.predictive import GAPS, PredictiveCheck
from jointlife.inference.fit import Fit
from jointlife.reports.plots.drawing import INK, colour, draw_band, escaped, finished, labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPLICATIONS = 100
_SHARE_OF_BAR = 0.6  # that several fits' marks take up


def _checked(fit: Fit | PredictiveCheck) -> PredictiveCheck:
    return fit if isinstance(fit, PredictiveCheck) else fit.predictive_check(_REPLICATIONS)


def _say_if_incomplete(ax: Axes, check: PredictiveCheck) -> None:
    """Such a plot tests the fit, but does not show true survival or true gaps."""
    if check.notes:
        ax.set_title("As recorded: the simulated records are as incomplete as the data", fontsize="small", loc="left")


def margins(fit: Fit | PredictiveCheck, *, ax: Axes | None = None) -> Axes:
    """Kaplan-Meier survival, over the band in which the fit expects that curve to lie.

    Parameters
    ----------
    fit : Fit, or what its `predictive_check` returned
        A fit's couples are simulated 100 times.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = labelled_axes(ax, "Age", "Share surviving")
    check = _checked(fit)
    _say_if_incomplete(ax, check)
    for position, (sex, table) in enumerate(check.survival.groupby("sex")):
        ages = table.index.get_level_values("age")
        draw_band(ax, ages, table, position, f"{sex}, fitted (90% band)", "predicted")
        ax.step(ages, table["observed"], where="mid", color=INK, linewidth=0.9)
    ax.plot([], color=INK, linewidth=0.9, label="Kaplan-Meier")  # one entry in the legend for both sexes
    return finished(ax)


def death_gaps(fits: Fit | PredictiveCheck | Mapping[str, Fit | PredictiveCheck], *, ax: Axes | None = None) -> Axes:
    """The gaps between a couple's two deaths, observed and as each fit predicts them.

    Parameters
    ----------
    fits : Fit, what its `predictive_check` returned, or a mapping of names to either
        Of the same couples.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(fits, Mapping):
        checks = {name: _checked(fit) for name, fit in fits.items()}
    else:
        check = _checked(fits)
        checks = {check.name: check}
    ax = labelled_axes(ax, "Days between the two deaths", "Couples")
    for position, (name, check) in enumerate(checks.items()):
        table = check.counts.xs(GAPS)
        x = np.arange(len(table)) + _SHARE_OF_BAR * ((position + 0.5) / len(checks) - 0.5)
        ax.vlines(x, table["low"], table["high"], color=colour(position))
        label = f"{escaped(name)} (90%)"
        ax.plot(x, table["predicted"].to_numpy(), "o", color=colour(position), markersize=4, label=label)
    _say_if_incomplete(ax, check)
    ax.bar(np.arange(len(table)), table["observed"], color="#DDDDDD", label="observed", zorder=0)
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
    ax.set_xticks(np.arange(len(table)), [label.removesuffix(" days") for label in table.index], fontsize="small")
    return finished(ax)


def genest_rivest(couples: Couples, *, ax: Axes | None = None) -> Axes:
    """Genest and Rivest's curve of the ages at death, beside each copula family's at the same Kendall's tau.

    The nearest curve is the family to fit with orientation="distribution".

    Parameters
    ----------
    couples : Couples
        Ten or more, in all of which both died.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    curves = kendall_curves(couples)
    ax = labelled_axes(ax, "z", "λ(z) = z - K(z)")
    ax.plot(curves.index, curves.pop("observed"), color=INK, linewidth=2, label="observed")
    for position, name in enumerate(curves):
        ax.plot(curves.index, curves[name], color=colour(position), label=name.capitalize())
    return finished(ax)
