"""The copula families. The four Archimedean ones are as in Dufresne et al. (2018), equations 4.2 to 4.5.

Each is rearranged so that nothing cancels near independence or in either tail. Where two forms are needed, the
one not chosen is still evaluated, so its argument is clipped a little past the switch to keep it finite.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from jointlife.models.copulas.base import Asymmetric, Copula, Level
from jointlife.models.copulas.frechet import Frechet, Lower, Mardia, Upper
from jointlife.models.numerics import (
    FLOOR,
    LOG_ROUNDING,
    NUMPY,
    TINY,
    Array,
    Namespace,
    choose,
    exprel,
    gauss,
    log1prel,
    log_softplus,
    logaddexp,
)

_STRONGEST = 300.0  # the largest α whose powers and exponentials stay finite
_ABOVE_MINUS_ONE = -1 + 2e-16


class Independence(Copula):
    """C(u, v) = uv."""

    parameters = ()

    def log_cdf(self, p: Level, q: Level) -> Array:
        return -p.h - q.h

    def log_slope(self, p: Level, q: Level) -> Array:
        return -q.h

    def log_density(self, p: Level, q: Level) -> Array:
        return 0.0


class FGM(Copula):
    """Farlie, Gumbel and Morgenstern's C(u, v) = uv (1 + α (1 - u)(1 - v))."""

    limits = (-1.0, 1.0)
    prior = "Uniform(-1, 1)"

    def log_cdf(self, p: Level, q: Level) -> Array:
        return -p.h - q.h + self._log_factor(p.rest * q.rest)

    def log_slope(self, p: Level, q: Level) -> Array:
        """∂C/∂u = v (1 + α (1 - 2u)(1 - v))."""
        return -q.h + self._log_factor((p.rest - p.u) * q.rest)

    def log_density(self, p: Level, q: Level) -> Array:
        """∂²C/∂u∂v = 1 + α (1 - 2u)(1 - 2v)."""
        return self._log_factor((p.rest - p.u) * (q.rest - q.u))

    def _log_factor(self, product: Array) -> Array:
        return self.xp.log1p(self.xp.maximum(self.alpha * product, _ABOVE_MINUS_ONE))

    def kendall_tau(self) -> Array:
        return 2 * self.alpha / 9


class Frank(Copula):
    """C(u, v) = -log(1 + (exp(-αu) - 1)(exp(-αv) - 1) / (exp(-α) - 1)) / α.

    It is written with exprel, so that α = 0 is an ordinary point.
    """

    limits = (-_STRONGEST, _STRONGEST)
    prior = "Normal(0, 6)"

    def _ramp(self, alpha: Array, u: Array) -> Array:
        """(1 - exp(-αu)) / α."""
        return u * exprel(self.xp, -alpha * u)

    def _denominator(self, alpha: Array, p: Level, q: Level) -> Array:
        """(1 - exp(-α) - (1 - exp(-αu))(1 - exp(-αv))) / α, as a sum of two positive terms."""
        xp = self.xp
        return xp.exp(-alpha * p.u) * self._ramp(alpha, q.u) + xp.exp(-alpha * q.u) * self._ramp(alpha, q.rest)

    def log_cdf(self, p: Level, q: Level) -> Array:
        xp, alpha = self.xp, self.alpha
        whole = exprel(xp, -alpha)
        ratio = exprel(xp, -alpha * p.u) * exprel(xp, -alpha * q.u) / whole
        z = -alpha * p.u * q.u * ratio
        mild = z > -0.999

        def strong(alpha: Array) -> Array:  # 1 + z would cancel
            remainder = xp.where(mild, 0.5, self._denominator(alpha, p, q) / whole)
            return xp.log(-xp.log(remainder) / xp.where(mild, 1.0, alpha))

        return choose(
            xp,
            mild,
            lambda: xp.log(ratio * log1prel(xp, xp.maximum(z, -0.9999))) - p.h - q.h,
            lambda: xp.seldom(z <= -0.999, strong, alpha),
        )

    def log_slope(self, p: Level, q: Level) -> Array:
        """∂C/∂u = 1 / (1 + exp(α (u - v)) (1 - exp(-α (1 - v))) / (1 - exp(-αv)))."""
        xp, alpha = self.xp, self.alpha
        log_odds = xp.log(self._ramp(alpha, q.rest) / exprel(xp, -alpha * q.u)) + q.h
        return -xp.softplus(alpha * (p.u - q.u) + log_odds)

    def log_density(self, p: Level, q: Level) -> Array:
        """∂²C/∂u∂v = ((1 - exp(-α)) / α) exp(-α (u + v)) / D², where D is the `_denominator`."""
        xp, alpha = self.xp, self.alpha
        return xp.log(exprel(xp, -alpha)) - alpha * (p.u + q.u) - 2 * xp.log(self._denominator(alpha, p, q))

    def kendall_tau(self) -> Array:
        """1 - 4 (1 - D(α)) / α, with Debye's integral D by Gauss-Legendre; near 0 it is α / 9."""
        near_zero, negligible_beyond = 1e-3, 40.0
        size = np.maximum(np.abs(self.alpha), near_zero)
        reach = np.minimum(size, negligible_beyond)
        debye = reach / size * sum(w / exprel(NUMPY, reach * x) for x, w in zip(*gauss(40)))
        return np.where(size > near_zero, np.sign(self.alpha) * (1 - 4 * (1 - debye) / size), self.alpha / 9)


def _log_either(xp: Namespace, x: Array, y: Array) -> Array:
    """log(a + b - ab) for a = exp(-x) and b = exp(-y)."""
    neither = xp.expm1(-x) * xp.expm1(-y)
    return choose(
        xp, neither < 0.5, lambda: xp.log1p(-xp.minimum(neither, 0.6)), lambda: logaddexp(xp, -x, xp.log1mexp(-x) - y)
    )


def _power_change(xp: Namespace, log_share: Array, alpha: Array) -> Array:
    """share^α - share, exactly 0 at α = 1."""
    return xp.exp(log_share) * xp.expm1((alpha - 1) * log_share)


class Clayton(Asymmetric):
    """C(u, v) = (u^-α + v^-α - 1)^(-1/α)."""

    limits = (0.0, _STRONGEST)
    prior = "HalfNormal(3)"

    @cached_property
    def _alpha(self) -> Array:
        return self.alpha + 1e-12  # independence is the limit at 0

    def _log_ratio(self, p: Level, q: Level) -> Array:
        """log C - log uv."""
        return -_log_either(self.xp, self._alpha * p.h, self._alpha * q.h) / self._alpha

    def log_cdf(self, p: Level, q: Level) -> Array:
        return self._log_ratio(p, q) - p.h - q.h

    def excess(self, p: Level, q: Level) -> Array:
        return -self.xp.exp(self.log_cdf(p, q)) * self.xp.expm1(-self._log_ratio(p, q))

    def log_log_slope(self, p: Level, q: Level) -> Array:
        """∂C/∂u = (1 + u^α (v^-α - 1))^-(1 + 1/α)."""
        xp, alpha = self.xp, self._alpha
        return xp.log1p(1 / alpha) + log_softplus(xp, alpha * (q.h - p.h) + xp.log1mexp(-alpha * q.h))

    def log_density(self, p: Level, q: Level) -> Array:
        """∂²C/∂u∂v = (1 + α) (uv)^α (C / uv)^(2α + 1)."""
        alpha = self._alpha
        return self.xp.log1p(alpha) - alpha * (p.h + q.h) + (2 * alpha + 1) * self._log_ratio(p, q)

    def kendall_tau(self) -> Array:
        return self.alpha / (self.alpha + 2)


class Gumbel(Asymmetric):
    """C(u, v) = exp(-((-log u)^α + (-log v)^α)^(1/α))."""

    limits = (1.0, _STRONGEST)
    independent_at = 1.0
    prior = "LogNormal(0, 1)"

    def _log_odds(self, p: Level, q: Level) -> Array:
        return self.xp.log(q.h) - self.xp.log(p.h)

    def _log_ratio(self, p: Level, q: Level) -> Array:
        """log C - log uv."""
        xp, alpha, odds = self.xp, self.alpha, self._log_odds(p, q)
        log_p, log_q = -xp.softplus(odds), -xp.softplus(-odds)
        change = _power_change(xp, log_p, alpha) + _power_change(xp, log_q, alpha)
        log_sum = choose(
            xp,
            change > -0.5,
            lambda: xp.log1p(xp.maximum(change, -0.6)),
            lambda: logaddexp(xp, alpha * log_p, alpha * log_q),
        )
        return -(p.h + q.h) * xp.expm1(log_sum / alpha)

    def _log_norm(self, p: Level, q: Level) -> Array:
        """log(-log C)."""
        xp = self.xp
        return logaddexp(xp, self.alpha * xp.log(p.h), self.alpha * xp.log(q.h)) / self.alpha

    def log_cdf(self, p: Level, q: Level) -> Array:
        return -self.xp.exp(self._log_norm(p, q))

    def excess(self, p: Level, q: Level) -> Array:
        ratio = self._log_ratio(p, q)
        return -self.xp.exp(ratio - p.h - q.h) * self.xp.expm1(-ratio)

    def log_log_slope(self, p: Level, q: Level) -> Array:
        """∂C/∂u = (C / u) r^(1 - α), where the stretch r is log C / log u."""
        xp, alpha = self.xp, self.alpha
        log_stretch = log_softplus(xp, alpha * self._log_odds(p, q)) - xp.log(alpha)
        return log_stretch + xp.log(p.h * exprel(xp, xp.exp(log_stretch)) + (alpha - 1))

    def log_density(self, p: Level, q: Level) -> Array:
        """∂²C/∂u∂v = (C / uv) (log u log v / n²)^(α - 1) (1 + (α - 1) / n), where the norm n is -log C."""
        xp, alpha, log_norm = self.xp, self.alpha, self._log_norm(p, q)
        norm = xp.exp(log_norm)
        powers = (alpha - 1) * (xp.log(p.h) + xp.log(q.h) - 2 * log_norm)
        return p.h + q.h - norm + powers + xp.log1p((alpha - 1) / norm)

    def kendall_tau(self) -> Array:
        return 1 - 1 / self.alpha


class Joe(Asymmetric):
    """C(u, v) = 1 - (a + b - ab)^(1/α), with a = (1 - u)^α and b = (1 - v)^α."""

    limits = (1.0, _STRONGEST)
    independent_at = 1.0
    prior = "LogNormal(0, 1)"

    def _log_sum(self, p: Level, q: Level) -> Array:
        """log (1 - C)^α."""
        return _log_either(self.xp, self.alpha * p.flipped.h, self.alpha * q.flipped.h)

    def log_cdf(self, p: Level, q: Level) -> Array:
        return self.xp.log1mexp(self.xp.minimum(self._log_sum(p, q) / self.alpha, -FLOOR))

    def excess(self, p: Level, q: Level) -> Array:
        xp, alpha, x, y = self.xp, self.alpha, p.flipped.h, q.flipped.h
        log_whole = _log_either(xp, x, y)
        shares = [_power_change(xp, -h - log_whole, alpha) for h in (x, y, x + y)]
        change = shares[0] + shares[1] - shares[2]
        log_sum = choose(
            xp,
            change > -0.5,
            lambda: xp.log1p(xp.maximum(change, -0.6)),
            lambda: self._log_sum(p, q) - alpha * log_whole,
        )
        return -xp.exp(log_whole) * xp.expm1(log_sum / alpha)

    def log_log_slope(self, p: Level, q: Level) -> Array:
        """∂C/∂u = (1 - b) (1 + b (1 - a) / a)^(1/α - 1)."""
        xp, alpha = self.xp, self.alpha
        x, y = alpha * p.flipped.h, alpha * q.flipped.h
        first_factor = xp.where(y > -LOG_ROUNDING, -y, xp.log(-xp.log1mexp(-xp.minimum(y, 1 - LOG_ROUNDING))))
        second_factor = xp.log((alpha - 1) / alpha + TINY) + log_softplus(xp, x - y + xp.log1mexp(-x))
        return logaddexp(xp, first_factor, second_factor)

    def log_density(self, p: Level, q: Level) -> Array:
        """∂²C/∂u∂v = s^(1/α - 2) ((1 - u)(1 - v))^(α - 1) (α - 1 + s), where s = a + b - ab."""
        xp, alpha, log_sum = self.xp, self.alpha, self._log_sum(p, q)
        powers = (1 / alpha - 2) * log_sum - (alpha - 1) * (p.flipped.h + q.flipped.h)
        return powers + xp.log(alpha - 1 + xp.exp(log_sum) + FLOOR)

    def kendall_tau(self) -> Array:
        from scipy.special import digamma

        alpha = np.where(np.abs(self.alpha - 2) < 1e-7, 2 + 1e-7, self.alpha)  # a removable singularity
        return 1 + 2 * (digamma(2) - digamma(1 + 2 / alpha)) / (2 - alpha)


# Users choose a family by its class's name in lower case.
COPULAS: dict[str, type[Copula]] = {
    family.__name__.lower(): family
    for family in (Independence, Frank, Clayton, Gumbel, Joe, FGM, Upper, Lower, Frechet, Mardia)
}
