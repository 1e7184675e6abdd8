"""The built-in basis `population`: the widowhood effect as studies of whole populations report it.

Each draw takes its level from one of five sources, with that source's own error, so the spread of the draws is mostly
the disagreement between them. docs/widowhood.md cites the sources and gives the reasons for the ranges below.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jointlife.models.base_model import BaseModel
from jointlife.models.specification import specification_of
from jointlife.pricing.on_mortality import DependenceOnly


class _Source(NamedTuple):
    """A hazard ratio of the widowed to the married, taken to hold at about age 75 over the first ten years."""

    men: float
    women: float
    log_error: float
    most_lasting: float  # the largest share of the excess that it allows to stay for life


_SOURCES = {
    "Moon and others (2011)": _Source(1.23, 1.04, 0.02, 1.0),
    "Shor and others (2012)": _Source(1.27, 1.15, 0.03, 1.0),
    "Norwegian register (2015)": _Source(1.34, 1.29, 0.03, 1.0),
    # These two find no excess at the oldest ages.
    "Blanner and others (2020)": _Source(1.25, 1.25, 0.03, 0.3),
    "Pri-2012 survivors over retirees": _Source(1.63, 1.26, 0.03, 0.3),
}
_DRAWS = 1_000
_YEARS_AVERAGED = 10.0
_STRAIN, _STRAIN_LOG_SD = 0.45, 0.4  # with the excess above, about 1.7 in the first week and 1.4 over six months
_LINGERING_YEARS, _LINGERING_LOG_SD = 10.0, 0.4
_AGEING = (0.05, 0.2)  # the upper end is Pri-2012's
# No source shows the Canadian data's sharp first days.
_FIXED = {"grief_m": 0.0, "grief_f": 0.0, "grief_years": 0.015, "strain_years": 0.25}
_PRIMES = (2, 3, 5, 7, 11, 13)


def population(model_class: type[BaseModel] = BaseModel) -> DependenceOnly:
    """The same draws on every machine: they come from a quasi-random sequence, not from a random generator."""
    from scipy.special import ndtri

    count = np.arange(1, _DRAWS + 1)
    # The fractional parts of multiples of √2, √3 and so on fill (0, 1) evenly, and are unrelated to each other.
    error_m, error_f, lasting, strain, years, ageing = np.sqrt(_PRIMES)[:, None] * count % 1
    men, women, log_error, most_lasting = np.array(list(_SOURCES.values()))[count % len(_SOURCES)].T
    draws = {
        "lingering_years": _LINGERING_YEARS * np.exp(_LINGERING_LOG_SD * ndtri(years)),
        "lingering_ageing": np.interp(ageing, (0, 1), _AGEING),
    }
    spans = _YEARS_AVERAGED / draws["lingering_years"]
    left_on_average, lasting_share = -np.expm1(-spans) / spans, lasting * most_lasting
    for sex, ratio, error in (("m", men, error_m), ("f", women, error_f)):
        excess = np.maximum(ratio * np.exp(log_error * ndtri(error)) - 1, 0)
        draws[f"widowed_{sex}"] = 1 + lasting_share * excess
        draws[f"lingering_{sex}"] = (1 - lasting_share) * excess / left_on_average
        draws[f"strain_{sex}"] = _STRAIN * np.exp(_STRAIN_LOG_SD * ndtri(strain))
    spec = specification_of(model_class(bereavement="three-speed", fixed=_FIXED))
    return DependenceOnly(spec, draws, "population", f"{_DRAWS:,} draws from {len(_SOURCES)} published sources")
