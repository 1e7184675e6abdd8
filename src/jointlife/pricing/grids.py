"""Prices and conversion factors as grids, with x's ages down the side and y's across the top."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.errors import InputError, distinct, number, one_of, warns_once
from jointlife.pricing.basis import Asking, Basis, components_of
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.interest import InterestLike
from jointlife.pricing.quote import quotes_of


@warns_once
def rate_grid(
    basis: Basis,
    contract: Contract,
    ages_x: Sequence[float],
    ages_y: Sequence[float],
    interest: InterestLike,
    *,
    given_up: Contract | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A contract's values, or its conversion factors, as a grid of age by age.

    Parameters
    ----------
    basis : Basis
        A fit, or any other basis.
    contract : Contract
        What to value, or the form of pension taken.
    ages_x, ages_y : sequence of float
        Every age of x is paired with every age of y.
    interest : float, str or Interest
        As for `Basis.quote`.
    given_up : Contract, optional
        The form of pension given up. The grid then holds the factors of `Basis.conversion`.
    **options
        ``sexes``, ``date``, ``covariates`` and ``ratings``, as for `Basis.quote`. With `given_up`, also ``pop_up``.

    Returns
    -------
    DataFrame
        The means, with a row for each age of x and a column for each age of y. ``attrs["warnings"]`` has the
        quotes' warnings. `Basis.rate_table` gives the intervals of values too.

    Examples
    --------
    >>> import jointlife as jl
    >>> pension, single = jl.Annuity.contingent(0.5), jl.Annuity.contingent(0)
    >>> jl.rate_grid(jl.load("canadian-emo-frank"), pension, [65, 70, 75], [62, 67], 0.03, given_up=single).shape
    (3, 2)
    """
    if not isinstance(basis, Basis):
        raise InputError(f"A grid needs a basis first, such as a fit, not {type(basis).__name__}.")
    down, across = (np.ravel(ages).tolist() for ages in (ages_x, ages_y))
    number("The size of a rate table", len(down) * len(across), 1, limits.RATE_TABLE_CELLS)
    for name in options:
        one_of("option", name, ["sexes", "date", "covariates", "ratings", *([] if given_up is None else ["pop_up"])])
    asking = Asking(basis)
    ask: Any = asking.quote if given_up is None else asking.conversion
    forms = [contract] if given_up is None else [given_up, contract]
    requests = (ask(*forms, ages, interest, **options) for ages in itertools.product(down, across))
    means, warnings = [], list[str]()
    for quote in quotes_of(components_of(basis), requests):
        means.append(quote.mean)
        warnings += quote.warnings
    labels = pd.Index(down, name="age_x"), pd.Index(across, name="age_y")
    grid = pd.DataFrame(np.reshape(means, (len(down), len(across))), *labels)
    grid.attrs["warnings"] = distinct(warnings)
    return grid
