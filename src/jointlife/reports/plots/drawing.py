"""What the plots share: colours, axes, bands and legends."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from jointlife.pricing.basis import Basis, components_of
from jointlife.pricing.covariates import Covariates
from jointlife.reports.priced_couple import covariates_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

Bases = Basis | Mapping[str, Basis]
WIDTH = 6.4  # inches
INK = "#333333"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's, for colour-blind eyes
_LONGEST_LINE = 42  # letters
_WARNING_RED = "#B00020"


def colour(position: int) -> str:
    """The colour of the series at this position."""
    return _COLOURS[position % len(_COLOURS)]


def labelled_axes(ax: Axes | None, x_label: str, y_label: str, height: float = 3.8) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(WIDTH, height), layout="constrained").add_subplot()
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def escaped(text: str) -> str:
    """A user's name for a model, kept from being read as mathematics, and from crowding the axes out."""
    return textwrap.fill(str(text), _LONGEST_LINE).replace("$", r"\$")


def draw_band(ax: Axes, x: ArrayLike, table: pd.DataFrame, position: int, label: str, centre: str = "mean") -> None:
    """A line through the table's `centre`, in a band from its `low` to its `high`."""
    ax.fill_between(x, table["low"], table["high"], color=colour(position), alpha=0.2, linewidth=0)
    ax.plot(x, table[centre].to_numpy(), color=colour(position), label=escaped(label))


def finished(ax: Axes, *, warned: bool = False, **legend: object) -> Axes:
    """Add the legend, and say so if the figures come with warnings."""
    ax.legend(frameon=False, fontsize="small", **legend)
    if warned:
        ax.set_title("These figures come with warnings", color=_WARNING_RED, fontsize="small", loc="right")
    return ax


def covariates_by_label(bases: Bases, covariates: Covariates | None) -> dict[str, Covariates | None]:
    """For each basis, those of the covariates that it needs."""
    models = {name: components_of(basis) for name, basis in bases_by_label(bases).items()}
    every = [model for some in models.values() for model in some]
    return {name: covariates_for(some, every, covariates) for name, some in models.items()}


def bases_by_label(bases: Bases) -> Mapping[str, Basis]:
    """One basis or several, under their labels in the legend."""
    if isinstance(bases, Mapping):
        return bases
    first, *others = components_of(bases)
    return {"average" if others else first.name: bases}
