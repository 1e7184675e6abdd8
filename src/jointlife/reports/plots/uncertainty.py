"""Where a value's uncertainty comes from, and how it grows with time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jointlife.errors import InputError
from jointlife.pricing.portfolio.valuation import Valuation, cash_with_longevity
from jointlife.reports.plots.drawing import INK, colour, finished, labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def uncertainty(sources: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The standard deviation from each source, as a share of the value.

    Parameters
    ----------
    sources : DataFrame
        From ``uncertainty()`` on a quote, a valuation or its losses.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(sources, pd.DataFrame) or "share_of_value" not in sources:
        raise InputError("This plot takes a table of sources. Pass quote.uncertainty() or valuation.uncertainty().")
    ax = labelled_axes(ax, "Standard deviation, % of the value", "")
    shares = 100 * sources["share_of_value"].iloc[::-1]
    bars = ax.barh(shares.index, shares, color=[INK if name == "total" else colour(0) for name in shares.index])
    ax.bar_label(bars, fmt="%.2f%%", padding=3)
    ax.margins(x=0.15)
    return ax


def cash_flow_fan(valuation: Valuation, *, ax: Axes | None = None) -> Axes:
    """A portfolio's expected payments in each year, with 50% and 90% bands that include longevity risk.

    Parameters
    ----------
    valuation : what `Basis.value` returned
        If its basis has no longevity risk, the bands have that of ``with_longevity()``.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    cash = cash_with_longevity(valuation)
    years = np.arange(1, cash.values.shape[1] + 1)
    ax = labelled_axes(ax, "Year from the valuation date", "Expected payments")
    for level, shade in ((0.9, 0.2), (0.5, 0.4)):
        ax.fill_between(years, *cash.interval(level), color=colour(0), alpha=shade, lw=0, label=f"{level:.0%} band")
    ax.plot(years, cash.mean, color=INK, linewidth=1, label="best estimate")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.margins(x=0.01)
    return finished(ax, warned=bool(valuation.warnings))
