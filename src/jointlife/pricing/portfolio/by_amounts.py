"""A fit counts lives and a valuation counts amounts. The two differ wherever the better-off live longer."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.errors import under_name
from jointlife.models.parameters import mortality_parameters
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.on_mortality import OnMortality
from jointlife.pricing.portfolio.policies import covariate_column

_FALL_FOR_A_DOUBLING = 0.1  # only an example, by which the warning shows what is at stake
_UNEQUAL = 1.02  # the typical amount by amounts, over that by lives
_KNOWS_THE_SIZE = 0.5  # the share of the variance in the amounts' ranks that the covariates explain


def fit_the_size(column: str) -> str:
    """The remedy, where that column holds the amounts."""
    return advised(
        "Fit the size too, with ", Advice("covariates", f"np.log({column})"), ", or value on tables by amounts."
    )


def level_counts_lives(component: ModelDraws) -> bool:
    """Whether its mortality was fitted, or is a multiple of a table. Tables taken as given may be by amounts."""
    if isinstance(component, OnMortality):
        return False
    fitted = component.followed is not None and set(mortality_parameters(component.options)) & set(component.draws)
    return bool(fitted) or component.options.multiplier != "none"


def size_left_out(component: ModelDraws, policies: pd.DataFrame) -> list[str]:
    """A warning if these amounts are unequal, and the level of mortality takes no account of them."""
    policies = policies[policies["benefit"] > 0]
    if not len(policies) or not level_counts_lives(component):
        return []
    amounts = policies["benefit"].to_numpy()
    larger_by = np.exp(np.average(np.log(amounts), weights=amounts) - np.log(amounts).mean())
    if larger_by < _UNEQUAL or _explained(component, policies) > _KNOWS_THE_SIZE:
        return []
    too_heavy = (1 - _FALL_FOR_A_DOUBLING) ** -np.log2(larger_by) - 1
    warning = advised(
        "Its level of mortality counts every life alike, but most of this value lies with benefits about "
        f"{larger_by:.2f} times the typical one. If mortality falls {_FALL_FOR_A_DOUBLING:.0%} with each doubling "
        f"of a benefit, the level is {too_heavy:.0%} too heavy, and pensions are undervalued. The interval does not "
        "allow for that. ",
        fit_the_size("pension"),
    )
    return [under_name(component.name, warning)]


def _explained(component: ModelDraws, policies: pd.DataFrame) -> float:
    """R² of the amounts on the members' covariates, in ranks. So bands of pension count, and so does a salary."""
    design = component.options.covariates
    if design is None:
        return 0.0
    ranks = policies[["benefit", *(covariate_column(key, "x") for key in design.keys)]].rank()
    centred = (ranks - ranks.mean()).to_numpy()
    amounts, covariates = centred[:, 0], centred[:, 1:]
    fitted = covariates @ np.linalg.lstsq(covariates, amounts)[0]
    return float(fitted @ fitted / (amounts @ amounts))
