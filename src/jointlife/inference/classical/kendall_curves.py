"""Genest and Rivest's curves, which tell Archimedean copulas apart at one Kendall's tau."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jointlife.data.couples.records import Couples, check_complete
from jointlife.errors import InputError
from jointlife.models.copulas.families import COPULAS
from jointlife.models.likelihood.scoring import check_couples
from jointlife.models.numerics import NUMPY

_FAMILIES = ("frank", "clayton", "gumbel", "joe")
_FEWEST_PAIRS = 10
_LARGEST_ALPHA = 100


def kendall_curves(couples: Couples) -> pd.DataFrame:
    """λ(z) = z - P(C(U, V) ≤ z) for the complete pairs, and for each family that can reach their Kendall's tau.

    Method: a couple's C(U, V) is estimated by the share of the others in which both died younger. A family's
    curve is exact: φ(z) / φ'(z), where φ is its generator.
    """
    from scipy.stats import kendalltau

    check_couples(couples)
    check_complete(couples, "The test of Kendall's curves", "Use fit.predictive_check().")
    if not (couples.dead_x & couples.dead_y).all() or len(couples) < _FEWEST_PAIRS:
        raise InputError(
            f"The Genest-Rivest plot needs {_FEWEST_PAIRS} or more complete pairs. Picking them out of censored data "
            "overstates the dependence; to do so all the same, pass couples[couples.dead_x & couples.dead_y]."
        )
    x, y = couples.age_x + couples.time_x, couples.age_y + couples.time_y
    both_younger = np.array([np.sum((x < age_x) & (y < age_y)) for age_x, age_y in zip(x, y)]) / (len(x) - 1)
    z, tau = np.linspace(0.005, 0.995, 199), kendalltau(x, y).statistic
    curves = {"observed": z - np.searchsorted(np.sort(both_younger), z, side="right") / len(x)}
    for name in _FAMILIES:
        alpha = _alpha_with_tau(name, tau)
        if alpha is not None:
            curves[name] = _generator_ratio(name, alpha, z)
    return pd.DataFrame(curves, pd.Index(z, name="z"))


def _alpha_with_tau(name: str, tau: float) -> float | None:
    """By Brent's method, since tau rises with α. None if the family cannot reach that tau."""
    from scipy.optimize import brentq

    family = COPULAS[name]

    def excess(alpha: float) -> float:
        return float(family(NUMPY, alpha).kendall_tau() - tau)

    low, high = max(family.limits[0], -_LARGEST_ALPHA), _LARGEST_ALPHA
    return brentq(excess, low, high) if excess(low) < 0 < excess(high) else None


def _generator_ratio(name: str, alpha: float, z: np.ndarray) -> np.ndarray:
    """φ(z) / φ'(z)."""
    if name == "frank":  # φ = -log((exp(-αz) - 1) / (exp(-α) - 1))
        log_share = np.log1p(np.exp(-alpha * z) * np.expm1(-alpha * (1 - z)) / -np.expm1(-alpha))
        return np.asarray(log_share * np.expm1(alpha * z) / alpha)
    if name == "joe":  # φ = -log(1 - (1 - z)^α)
        return np.asarray(np.log1p(-((1 - z) ** alpha)) * (1 - (1 - z) ** alpha) / (alpha * (1 - z) ** (alpha - 1)))
    if name == "clayton":  # φ = z^-α - 1
        return np.asarray((z ** (alpha + 1) - z) / alpha)
    return np.asarray(z * np.log(z) / alpha)  # Gumbel: φ = (-log z)^α
