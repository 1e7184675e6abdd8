"""Two lives joined by a copula."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from jointlife.models.copulas.base import Copula, Level
from jointlife.models.copulas.frechet import Frechet
from jointlife.models.laws.law import Law
from jointlife.models.margins.life import Life
from jointlife.models.numerics import TINY, Array, Namespace
from jointlife.models.options import Options
from jointlife.models.parameters import Values
from jointlife.models.people import Pair


def copula_of(options: Options, xp: Namespace, values: Values, pair: Pair) -> Copula:
    """The copula of the two survival functions, with the α that suits these people."""
    copula = options.family(xp, _alpha(options, xp, values, pair))
    return copula.turned() if options.orientation == "distribution" else copula


def _alpha(options: Options, xp: Namespace, values: Values, pair: Pair) -> Array:
    """Constant, or floor + β0 / (1 + β1 d + β2 |d|) where the man is d years older (Dufresne et al., 2018)."""
    family = options.family
    if issubclass(family, Frechet):
        return family.weights(values)
    if options.association == "constant":
        return values.get("alpha")
    gap = pair.x.age - pair.y.age
    if options.association == "age-gap-squared":
        damping = values["beta2"] * gap * gap
    else:
        man_older_by = xp.where(pair.x.male, gap, 0.0) - xp.where(pair.y.male, gap, 0.0)  # 0 for one sex
        damping = values["beta1"] * man_older_by + values["beta2"] * xp.abs(gap)
    return family.independent_at + values["beta0"] / (1 + damping)


class CopulaLaw(Law):
    """S(t, s) = K(u(t), v(s)), where K is the copula and u and v are the two lives' survival.

    An observed shock is part of each life's hazard, so it is taken out of u and v here and put back by the
    caller: the Extended Marshall-Olkin model of Gobbi, Kolev and Mulinacci (2019). With `origin="birth"`, u
    and v run from age 0 and S is divided by its value at entry, as in Frees, Carriere and Valdez (1996).
    """

    @cached_property
    def copula(self) -> Copula:
        return copula_of(self.options, self.xp, self.values, Pair(self.x.person, self.y.person))

    def _level(self, life: Life, t: Array) -> Level:
        """u(t) or v(t)."""
        cumulative = life.cumulative(t)
        if self.options.origin == "birth":
            return Level(self.xp, life.before_entry() + cumulative)
        return Level(self.xp, cumulative - self.shock * t if self.options.shock == "observed" else cumulative)

    def _levels(self, t: Array, s: Array) -> tuple[Level, Level]:
        return self._level(self.x, t), self._level(self.y, s)

    def _log_density(self, life: Life, t: Array, level: Level) -> Array:
        """log(-du/dt)."""
        hazard = life.hazard(t)
        natural = hazard - self.shock if self.options.shock == "observed" else hazard
        return self.xp.log(self.xp.maximum(natural, TINY)) - level.h

    @cached_property
    def _log_entered(self) -> Array:
        return self.copula.log_cdf(*self._levels(0.0, 0.0)) if self.options.origin == "birth" else 0.0

    def log_entered(self) -> Array:
        return self._log_entered

    def log_alive(self, t: Array, s: Array) -> Array:
        return self.copula.log_cdf(*self._levels(t, s)) - self._log_entered

    def log_death(self, t: Array, s: Array) -> tuple[Array, Array]:
        p, q = self._levels(t, s)
        return self._log_density(self.x, t, p) - self._log_entered, self.copula.log_slope(p, q)

    def log_deaths(self, t: Array, s: Array) -> Array:
        p, q = self._levels(t, s)
        margins = self._log_density(self.x, t, p) + self._log_density(self.y, s, q)
        return margins + self.copula.log_density(p, q) - self._log_entered

    def states(self, start: Array, t: Array) -> tuple[Array, Array, Array]:
        p, q = self._levels(t, t)
        log_cdf = self.copula.log_cdf
        if self.options.origin == "entry" and not np.any(start):
            both, x_alive, y_alive = np.exp(log_cdf(p, q)), p.u, q.u
        else:
            p0, q0 = self._levels(start, start)
            log_at_start = log_cdf(p0, q0)
            both, x_alive, y_alive = (np.exp(log_cdf(*at) - log_at_start) for at in ((p, q), (p, q0), (p0, q)))
        return both, np.maximum(x_alive - both, 0), np.maximum(y_alive - both, 0)
