"""The Fréchet bounds and their mixtures, as in Denuit et al. (2001). They are for pricing only."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from jointlife.models.copulas.base import Copula, Level
from jointlife.models.numerics import FLOOR, Array


class Frechet(Copula):
    """C(u, v) = a min(u, v) + b max(u + v - 1, 0) + (1 - a - b) uv. It has no density to fit."""

    parameters: ClassVar[tuple[str, ...]] = ("weight_upper", "weight_lower")
    fittable = False

    @classmethod
    def weights(cls, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """The weights of the upper and lower bounds; they stand in the place of `alpha`."""
        return values["weight_upper"], values["weight_lower"]

    def _log_mixture(self, upper: Array, lower: Array, independent: Array) -> Array:
        high, low = self.alpha
        return np.log(np.maximum(high * upper + low * lower + (1 - high - low) * independent, FLOOR))

    def log_cdf(self, p: Level, q: Level) -> Array:
        lower = np.maximum(np.minimum(p.u, q.u) - np.minimum(p.rest, q.rest), 0)
        return self._log_mixture(np.minimum(p.u, q.u), lower, p.u * q.u)

    def log_slope(self, p: Level, q: Level) -> Array:
        return self._log_mixture((1 + np.sign(p.h - q.h)) / 2, p.u > q.rest, q.u)


class Upper(Frechet):
    """C(u, v) = min(u, v): the two deaths are as closely tied as their margins allow."""

    parameters = ()

    @classmethod
    def weights(cls, values: Mapping[str, Array]) -> tuple[Array, Array]:
        return 1.0, 0.0


class Lower(Frechet):
    """C(u, v) = max(u + v - 1, 0): an early death of one means a late death of the other."""

    parameters = ()

    @classmethod
    def weights(cls, values: Mapping[str, Array]) -> tuple[Array, Array]:
        return 0.0, 1.0


class Mardia(Frechet):
    """The mixture with a = β² (1 + β) / 2 and b = β² (1 - β) / 2, whose Spearman's rho is β³."""

    parameters = ("spearman_rho",)

    @classmethod
    def weights(cls, values: Mapping[str, Array]) -> tuple[Array, Array]:
        beta = np.cbrt(values["spearman_rho"])
        return beta**2 * (1 + beta) / 2, beta**2 * (1 - beta) / 2
