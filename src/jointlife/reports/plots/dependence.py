"""How strongly, and in what way, a basis ties the two lives together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jointlife.data.calendar import DateLike
from jointlife.errors import one_of, warns_once
from jointlife.pricing.basis import Basis, components_of
from jointlife.pricing.covariates import Covariates
from jointlife.reports.plots.drawing import INK, Bases, bases_by_label, draw_band, escaped, finished, labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGE_GAPS = np.linspace(-15, 15, 61).tolist()
_EARLIEST_DEATH = 0.25  # years; at entry itself some copulas' ratio is infinite
_POINTS = 60


def association(bases: Bases, measure: str = "kendall_tau", *, ax: Axes | None = None) -> Axes:
    """The copula's strength, by the man's age less the woman's. Any covariates are the reference couple's.

    Parameters
    ----------
    bases : Basis, or mapping of names to bases
        Each is drawn in its own colour.
    measure : {"kendall_tau", "alpha"}, default "kendall_tau"
        Only tau can be compared between families.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    labels = {"kendall_tau": "Kendall's tau", "alpha": "α(d)"}
    ax = labelled_axes(ax, "The man's age less the woman's, d", labels[one_of("measure", measure, labels)])
    bases = bases_by_label(bases)
    for position, (name, basis) in enumerate(bases.items()):
        draw_band(ax, _AGE_GAPS, basis.association(_AGE_GAPS).xs(measure), position, name)
    designs = [model.options.dependence_covariates for basis in bases.values() for model in components_of(basis)]
    if references := dict.fromkeys(design.reference() for design in designs if design is not None):
        ax.set_title(escaped(f"For {'; '.join(references)}"), fontsize="small", loc="left")
    return finished(ax, warned=any(basis.warnings for basis in bases.values()))


@warns_once
def bereavement(
    basis: Basis,
    ages: Sequence[float],
    *,
    years: float = 20,
    after: float = 0.0,
    date: DateLike | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The bereavement ratios γ, each life's hazard widowed over its hazard married, by when the partner dies.

    Parameters
    ----------
    basis : Basis
        Such as a fit.
    ages : pair of float
        Of the man and the woman, at entry.
    years : float, default 20
        The latest death of the partner to show, in years from entry.
    after : float, default 0
        How many years after that death to compare the hazards.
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
    times = np.linspace(_EARLIEST_DEATH, years, _POINTS).tolist()
    table = basis.bereavement(ages, times, after=after, date=date, covariates=covariates)
    when = f", {after:g} years on" if after else ""
    ax = labelled_axes(ax, "Years from entry to the partner's death", f"Hazard widowed over married{when}")
    for position, (measure, who, age) in enumerate(zip(("gamma_x", "gamma_y"), ("man", "woman"), ages)):
        draw_band(ax, times, table.xs(measure), position, f"the {who}, aged {age:g} at entry")
    ax.axhline(1, color=INK, linewidth=0.8, linestyle=":")
    return finished(ax, warned=bool(basis.warnings))
