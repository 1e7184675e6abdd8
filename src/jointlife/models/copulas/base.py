"""What a copula supplies, in logs and accurate in both tails.

Every family is exchangeable, so the slope in the first argument serves for both lives.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from jointlife.models.numerics import FLOOR, LOG_ROUNDING, TINY, Array, Namespace, capped_exp


class Level:
    """An argument of a copula: a probability u = exp(-h), from which u and 1 - u both come without rounding."""

    def __init__(self, xp: Namespace, h: Array) -> None:
        self.xp, self.h = xp, xp.maximum(h, TINY)

    @cached_property
    def u(self) -> Array:
        """The probability itself."""
        return self.xp.exp(-self.h)

    @cached_property
    def rest(self) -> Array:
        """1 - u."""
        return -self.xp.expm1(-self.h)

    @cached_property
    def flipped(self) -> Level:
        """1 - u as a level."""
        other = Level(self.xp, -self.xp.log1mexp(-self.h))
        other.flipped = self
        return other


@dataclass(frozen=True)
class Copula:
    """C(u, v) at the parameter `alpha`. The methods take u and v as the levels `p` and `q`."""

    xp: Namespace
    alpha: Array

    parameters: ClassVar[tuple[str, ...]] = ("alpha",)
    limits: ClassVar[tuple[float, float]] = (-math.inf, math.inf)  # of α
    independent_at: ClassVar[float] = 0.0  # also the floor of α(d)
    prior: ClassVar[str]  # the default for α
    fittable: ClassVar[bool] = True

    def log_cdf(self, p: Level, q: Level) -> Array:
        """log C(u, v)."""
        raise NotImplementedError

    def log_slope(self, p: Level, q: Level) -> Array:
        """log ∂C/∂u, accurate relative to its own size, since the tie window subtracts two of them."""
        raise NotImplementedError

    def log_density(self, p: Level, q: Level) -> Array:
        """log ∂²C/∂u∂v."""
        raise NotImplementedError

    def kendall_tau(self) -> Array:
        """Kendall's tau. Only NumPy ever asks for it."""
        raise NotImplementedError

    def turned(self) -> Copula:
        """The copula of survival when this is the copula of the distribution functions.

        It is the same copula if the two tails are alike. Other families subclass `Asymmetric`.
        """
        return self


class Asymmetric(Copula):
    """A family whose two tails differ, so that the orientation matters."""

    def log_log_slope(self, p: Level, q: Level) -> Array:
        """log(-log ∂C/∂u), which gives both the slope and one minus it."""
        raise NotImplementedError

    def excess(self, p: Level, q: Level) -> Array:
        """C(u, v) - uv, accurate where u and v are near 1."""
        raise NotImplementedError

    def log_slope(self, p: Level, q: Level) -> Array:
        return -capped_exp(self.xp, self.log_log_slope(p, q))

    def turned(self) -> Copula:
        return _Turned(self.xp, self.alpha, self)


@dataclass(frozen=True)
class _Turned(Copula):
    """K(u, v) = u + v - 1 + C(1 - u, 1 - v), without the subtraction."""

    base: Asymmetric

    def log_cdf(self, p: Level, q: Level) -> Array:
        total = p.u * q.u + self.base.excess(p.flipped, q.flipped)
        return self.xp.log(self.xp.maximum(total, FLOOR))

    def log_slope(self, p: Level, q: Level) -> Array:
        xp, tail = self.xp, self.base.log_log_slope(p.flipped, q.flipped)
        # The turned slope is one minus the family's.
        return xp.where(tail < LOG_ROUNDING, tail, xp.log1mexp(-capped_exp(xp, xp.maximum(tail, LOG_ROUNDING - 1))))

    def log_density(self, p: Level, q: Level) -> Array:
        return self.base.log_density(p.flipped, q.flipped)

    def kendall_tau(self) -> Array:
        return self.base.kendall_tau()
