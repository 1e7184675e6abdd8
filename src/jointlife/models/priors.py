"""Priors, written as text such as "Normal(86, 10)" so that they print, and travel in files."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jointlife.errors import InputError, one_of
from jointlife.models.numerics import NUMPY, Array, Namespace


@dataclass(frozen=True)
class _Family:
    arguments: tuple[str, ...]  # PyMC's names, in order
    support: tuple[float, float]
    log_kernel: Callable[..., Array]  # the log density up to a constant
    scipy: Callable[..., Any]


_SMALLEST, _LARGEST = 1e-100, 1e100  # arguments whose squares are still ordinary floats
_POSITIVE, _ANY = (0.0, math.inf), (-math.inf, math.inf)
_CUT = ("lower", "upper")


def _student(xp: Namespace, x: Array, nu: float, sigma: float) -> Array:
    return -(nu + 1) / 2 * xp.log1p(x * x / (nu * sigma**2))


_FAMILIES = {
    "Normal": _Family(
        ("mu", "sigma"),
        _ANY,
        lambda xp, x, mu, sigma: -0.5 * (x - mu) * (x - mu) / sigma**2,
        lambda stats, mu, sigma: stats.norm(mu, sigma),
    ),
    "HalfNormal": _Family(
        ("sigma",),
        _POSITIVE,
        lambda xp, x, sigma: -0.5 * x * x / sigma**2,
        lambda stats, sigma: stats.halfnorm(0, sigma),
    ),
    "LogNormal": _Family(
        ("mu", "sigma"),
        _POSITIVE,
        lambda xp, x, mu, sigma: -0.5 * (xp.log(x) - mu) * (xp.log(x) - mu) / sigma**2 - xp.log(x),
        lambda stats, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    ),
    "Exponential": _Family(
        ("lam",), _POSITIVE, lambda xp, x, lam: -lam * x, lambda stats, lam: stats.expon(0, 1 / lam)
    ),
    "Gamma": _Family(
        ("alpha", "beta"),
        _POSITIVE,
        lambda xp, x, alpha, beta: (alpha - 1) * xp.log(x) - beta * x,
        lambda stats, alpha, beta: stats.gamma(alpha, 0, 1 / beta),
    ),
    "Beta": _Family(
        ("alpha", "beta"),
        (0.0, 1.0),
        lambda xp, x, alpha, beta: (alpha - 1) * xp.log(x) + (beta - 1) * xp.log1p(-x),
        lambda stats, alpha, beta: stats.beta(alpha, beta),
    ),
    "Uniform": _Family(
        _CUT,
        _ANY,
        lambda xp, x, lower, upper: 0.0,
        lambda stats, lower, upper: stats.uniform(lower, upper - lower),
    ),
    "StudentT": _Family(
        ("nu", "mu", "sigma"),
        _ANY,
        lambda xp, x, nu, mu, sigma: _student(xp, x - mu, nu, sigma),
        lambda stats, nu, mu, sigma: stats.t(nu, mu, sigma),
    ),
    "HalfStudentT": _Family(("nu", "sigma"), _POSITIVE, _student, lambda stats, nu, sigma: stats.t(nu, 0, sigma)),
    "Cauchy": _Family(
        ("alpha", "beta"),
        _ANY,
        lambda xp, x, alpha, beta: _student(xp, x - alpha, 1, beta),
        lambda stats, alpha, beta: stats.cauchy(alpha, beta),
    ),
    "HalfCauchy": _Family(
        ("beta",),
        _POSITIVE,
        lambda xp, x, beta: _student(xp, x, 1, beta),
        lambda stats, beta: stats.halfcauchy(0, beta),
    ),
    "Laplace": _Family(
        ("mu", "b"), _ANY, lambda xp, x, mu, b: -xp.abs(x - mu) / b, lambda stats, mu, b: stats.laplace(mu, b)
    ),
    "InverseGamma": _Family(
        ("alpha", "beta"),
        _POSITIVE,
        lambda xp, x, alpha, beta: -(alpha + 1) * xp.log(x) - beta / x,
        lambda stats, alpha, beta: stats.invgamma(alpha, 0, beta),
    ),
}
_FAMILIES["TruncatedNormal"] = _FAMILIES["Normal"]
FAMILIES = {name: family.arguments for name, family in _FAMILIES.items()}


@dataclass(frozen=True)
class Prior:
    """A distribution, by PyMC's name for it and its arguments. It may be cut to a range."""

    family: str
    arguments: tuple[float, ...]
    cut: tuple[float, float] = _ANY

    @classmethod
    def parse(cls, parameter: str, text: object) -> Prior:
        """Read a prior from text, which is matched and never run."""
        match = re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", text) if isinstance(text, str) else None
        if match is None:
            raise InputError(
                f'The prior of {parameter} must be text such as "Normal(86, 10)", not {text!r}. To hold '
                "a parameter at one value, use fixed= (or [parameters] in a model file)."
            )
        family = one_of(f"distribution for {parameter}:", match[1], _FAMILIES)
        names = _FAMILIES[family].arguments
        usage = f"The prior of {parameter}, {text!r}, must read {family}({', '.join(names)})"
        pieces = [piece.rpartition("=") for piece in match[2].split(",")]
        in_order = (*names, *(_CUT if family == "TruncatedNormal" else ()), "", "")
        try:
            given = {(name.strip() or default): float(value) for (name, _, value), default in zip(pieces, in_order)}
            is_complete = len(given) == len(pieces)
            arguments = tuple(given.pop(name) for name in names)
        except (ValueError, KeyError):
            raise InputError(f"{usage} with a number for each.") from None
        cut = given.pop("lower", -math.inf), given.pop("upper", math.inf)
        if given or not is_complete or not all(abs(value) < _LARGEST for value in arguments):
            raise InputError(f"{usage} with one finite number for each, and then any lower= and upper=.")
        if not cut[0] < cut[1] or (family == "Uniform" and arguments[0] >= arguments[1]):
            raise InputError(f"{usage} with lower below upper.")
        for name, value in zip(names, arguments):
            is_location = name in ("mu", *_CUT) or (family, name) == ("Cauchy", "alpha")
            if not is_location and value < _SMALLEST:
                raise InputError(f"{usage} with {name} above 0.")
        return cls(family, arguments, cut)

    def __str__(self) -> str:
        cut = [f"{name}={end!r}" for name, end in zip(_CUT, self.cut) if math.isfinite(end)]
        return f"{self.family}({', '.join(text.removesuffix('.0') for text in [*map(repr, self.arguments), *cut])})"

    @property
    def keywords(self) -> dict[str, float]:
        return dict(zip(_FAMILIES[self.family].arguments, self.arguments))

    @property
    def uncut_support(self) -> tuple[float, float]:
        return (self.arguments[0], self.arguments[1]) if self.family == "Uniform" else _FAMILIES[self.family].support

    @property
    def support(self) -> tuple[float, float]:
        return max(self.uncut_support[0], self.cut[0]), min(self.uncut_support[1], self.cut[1])

    def log_kernel(self, xp: Namespace, x: Array) -> Array:
        """The log density, up to a constant."""
        return _FAMILIES[self.family].log_kernel(xp, x, *self.arguments)

    def log_constant(self, low: float, high: float) -> float:
        """What `log_kernel` lacks of the log density, where the prior is cut to that range."""
        distribution, middle = self._in_scipy(), self.quantile(0.5, low, high)
        mass = max(distribution.cdf(high) - distribution.cdf(low), distribution.sf(low) - distribution.sf(high))
        return float(distribution.logpdf(middle) - np.log(mass) - self.log_kernel(NUMPY, middle))

    def quantile(self, probability: Array, low: Array, high: Array) -> Array:
        """A quantile of the prior cut to the range from `low` to `high`, which lies within its support."""
        distribution = self._in_scipy()
        below, above = distribution.cdf(low), distribution.sf(low)
        from_below = distribution.ppf(below + probability * (distribution.cdf(high) - below))
        from_above = distribution.isf(above - probability * (above - distribution.sf(high)))
        return np.where(below > 0.5, from_above, from_below)[()]  # far in the upper tail, the cdf rounds to 1

    def _in_scipy(self) -> Any:
        from scipy import stats

        return _FAMILIES[self.family].scipy(stats, *self.arguments)
