"""What must be checked, and said, when people are priced with covariates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jointlife.errors import InputError
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.facts import YEAR
from jointlife.models.options import Options
from jointlife.models.parameters import EFFECT, Values
from jointlife.models.people import Pair


def check_described(designs: Sequence[Design], pair: Pair) -> None:
    """Refuse people who lack a covariate, rather than price them as the reference life."""
    for design in designs:
        if any(set(design.keys) - set(dict(person.covariates)) for person in (pair.x, pair.y)):
            raise InputError(f"This basis needs the covariates of {design.formula!r}, and cannot price without them.")


def outside_data(designs: Sequence[Design], pair: Pair) -> list[str]:
    """A warning for each covariate that lies beyond its range in the fitted data."""
    warnings = []
    for covariate in (covariate for design in designs for covariate in design.covariates if covariate.seen):
        assert covariate.seen is not None
        low, high = covariate.seen
        values = np.append(*(dict(person.covariates).get(covariate.name, low) for person in (pair.x, pair.y)))
        if len(outside := values[(values < low) | (values > high)]):
            warnings.append(
                f"{covariate.name} = {outside[0]:g} lies outside the fitted data, where it ran from {low:g} to "
                f"{high:g}. The price is an extrapolation."
            )
    return list(dict.fromkeys(warnings))


def new_groups(designs: Sequence[Design], pair: Pair) -> list[str]:
    """A note for each pooled column in which some of these lives have a value that the fit never saw."""
    notes = []
    for pooled in (pooled for design in designs for pooled in design.pooled):
        groups = np.unique(np.hstack([dict(person.covariates)[pooled.key] for person in (pair.x, pair.y)]))
        if new := np.sum(groups < 0):
            which = f"this {pooled.name}" if len(groups) == 1 else f"{new:,} of these {len(groups):,} in {pooled.name}"
            notes.append(f"The fit never saw {which}. A new one is priced from the spread between those seen.")
    return notes


def trend_note(options: Options, values: Values) -> list[str]:
    """A few years of data cannot vouch for decades, so the trend's size is always stated."""
    if not options.has_trend:
        return []
    change = np.expm1(np.ravel(values.get(EFFECT.format(YEAR), np.nan)))
    size = "" if np.isnan(change).all() else f" of {change.mean():+.1%} a year"
    if np.ptp(change) > 0:
        size += " ({:+.1%} to {:+.1%})".format(*np.quantile(change, [0.05, 0.95]))
    return [f"The trend in mortality{size} is continued for life."]
