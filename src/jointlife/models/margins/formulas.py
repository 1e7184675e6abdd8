"""Mortality by formula: Gompertz, Makeham and Weibull."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np

from jointlife.errors import InputError, number
from jointlife.models.numerics import LARGEST_EXPONENT, TINY, Array, Namespace, capped_exp, exprel, gauss

_FADED_AFTER = 25.0  # time constants; the weight is then about 1e-11
_FADING_NODES = 14
_NEWBORN = 1e-30  # stands in for an age of 0, which cannot be divided by


@dataclass(frozen=True)
class Formula:
    """A force of mortality whose fields are its parameters.

    Each method takes the array namespace `xp`, the `age` at entry, and times in years from entry.
    """

    name: ClassVar[str]

    @classmethod
    def parameter_names(cls) -> list[str]:
        """The formula's parameters, in order."""
        return [field.name for field in fields(cls)]

    def hazard(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The force of mortality at `t`."""
        raise NotImplementedError

    def cumulative(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The hazard integrated from entry to `t`."""
        raise NotImplementedError

    def fading(self, xp: Namespace, age: Array, start: Array, t: Array, years: Array, trend: Array = 0.0) -> Array:
        """The hazard integrated from `start` to `t`, weighted by exp((`trend` - 1 / `years`) × time since `start`).

        A formula with no closed form gets one Gauss-Legendre rule over the years in which the weight
        matters. The integrand is smooth, and the reference cases hold the error under 1e-8.
        """
        span = xp.minimum(t - start, _FADED_AFTER * years)
        return span * sum(
            weight * xp.exp(node * span * (trend - 1 / years)) * self.hazard(xp, age, start + node * span)
            for node, weight in zip(*gauss(_FADING_NODES))
        )

    def lowest_hazard(self, xp: Namespace, age: Array) -> Array:
        """The least hazard from `age` onward: the first, since every formula rises with age."""
        return self.hazard(xp, age, 0.0)

    def kinks(self) -> np.ndarray:
        """The ages at which the hazard jumps. A formula has none."""
        return np.empty(0)


@dataclass(frozen=True)
class Gompertz(Formula):
    """Gompertz's law: μ(age) = exp((age - mode) / dispersion) / dispersion.

    This is the form used by Frees, Carriere and Valdez (1996).

    Parameters
    ----------
    mode : float
        The commonest age at death.
    dispersion : float
        The years over which mortality grows by a factor of e.

    Examples
    --------
    >>> import jointlife as jl
    >>> basis = jl.Model(margins=(jl.Gompertz(86, 10), jl.Gompertz(92, 8))).at()
    >>> round(basis.expectancy((65, 62), "x", complete=True).mean, 1)
    18.6
    """

    name = "gompertz"
    mode: Array
    dispersion: Array

    @classmethod
    def from_bc(cls, B: float, c: float) -> Self:
        """The law written μ(age) = B c^age.

        Parameters
        ----------
        B : float
            The force of mortality at birth, above 0.
        c : float
            Its growth in a year, above 1.
        """
        if number("B", B) <= 0 or number("c", c) <= 1:
            raise InputError(f"Gompertz's law needs B above 0 and c above 1, not B={B} and c={c}.")
        dispersion = 1 / math.log(c)
        return cls(-dispersion * math.log(B * dispersion), dispersion)

    def hazard(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The force of mortality at `t`."""
        return capped_exp(xp, (age + t - self.mode) / self.dispersion) / self.dispersion

    def cumulative(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The hazard integrated from entry to `t`."""
        growth = xp.expm1(xp.minimum(t / self.dispersion, LARGEST_EXPONENT))
        return capped_exp(xp, (age - self.mode) / self.dispersion) * growth

    def fading(self, xp: Namespace, age: Array, start: Array, t: Array, years: Array, trend: Array = 0.0) -> Array:
        """The weighted integral in closed form, since the hazard and the weight are both exponentials."""
        exponent = xp.minimum((1 / self.dispersion + trend - 1 / years) * (t - start), LARGEST_EXPONENT)
        return Gompertz.hazard(self, xp, age, start) * (t - start) * exprel(xp, exponent)


@dataclass(frozen=True)
class Makeham(Gompertz):
    """Makeham's law: μ(age) = constant + exp((age - mode) / dispersion) / dispersion.

    Parameters
    ----------
    mode, dispersion : float
        As for `Gompertz`.
    constant : float, default 0
        The force of mortality that does not depend on age.
    """

    name = "makeham"
    constant: Array = 0.0

    @classmethod
    def from_abc(cls, A: float, B: float, c: float) -> Self:
        """The law written μ(age) = A + B c^age.

        Parameters
        ----------
        A : float
            The constant, 0 or more.
        B, c : float
            As for `Gompertz.from_bc`.
        """
        ageing = Gompertz.from_bc(B, c)
        return cls(ageing.mode, ageing.dispersion, number("A", A, 0))

    @classmethod
    def from_sgc(cls, s: float, g: float, c: float) -> Self:
        """The law written l(age) = k s^age g^(c^age), as in the Belgian tables of Denuit et al. (2001).

        Parameters
        ----------
        s, g, c : float
            With 0 < s <= 1 and 0 < g < 1 < c.
        """
        if not (0 < number("s", s) <= 1 and 0 < number("g", g) < 1 < number("c", c)):
            raise InputError(f"Makeham's law needs 0 < s <= 1 and 0 < g < 1 < c, not s={s}, g={g}, c={c}.")
        return cls.from_abc(-math.log(s), -math.log(g) * math.log(c), c)

    def hazard(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The force of mortality at `t`."""
        return super().hazard(xp, age, t) + self.constant

    def cumulative(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The hazard integrated from entry to `t`."""
        return super().cumulative(xp, age, t) + self.constant * t

    def fading(self, xp: Namespace, age: Array, start: Array, t: Array, years: Array, trend: Array = 0.0) -> Array:
        """Gompertz's weighted integral, plus the constant's."""
        of_constant = self.constant * (t - start) * exprel(xp, (trend - 1 / years) * (t - start))
        return super().fading(xp, age, start, t, years, trend) + of_constant


@dataclass(frozen=True)
class Weibull(Formula):
    """Weibull's law: μ(age) = (shape / scale) (age / scale)^(shape - 1).

    Parameters
    ----------
    shape : float
        At least 1, so that mortality does not fall with age.
    scale : float
        The age that a share 1 / e of newborns reach.
    """

    name = "weibull"
    shape: Array
    scale: Array

    def hazard(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The force of mortality at `t`."""
        log_age = xp.log(xp.maximum(age + t, TINY) / self.scale)
        return self.shape / self.scale * capped_exp(xp, (self.shape - 1) * log_age)

    def cumulative(self, xp: Namespace, age: Array, t: Array) -> Array:
        """The integral from birth, times the share of it that falls after entry; so nothing is subtracted."""
        share_since_entry = -xp.expm1(-self.shape * xp.log1p(t / xp.maximum(age, _NEWBORN)))
        return self.hazard(xp, age, t) * (age + t) / self.shape * share_since_entry


FORMULAS: dict[str, type[Formula]] = {family.name: family for family in (Gompertz, Makeham, Weibull)}
