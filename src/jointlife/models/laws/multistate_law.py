"""Markov, Freund and shared-frailty laws: hazards that change when the partner dies."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from jointlife.models.laws.bereavement import Bereavement, bereavement_of
from jointlife.models.laws.first_death_nodes import first_death_nodes
from jointlife.models.laws.law import Law
from jointlife.models.margins.life import Life
from jointlife.models.numerics import FLOOR, Array, log1prel
from jointlife.models.parameters import by_sex


class MultistateLaw(Law):
    """While both live, a life's hazard is Z × married × μ. After the partner's death it is Z × m(w) × μ.

    Here μ is the life's hazard and m(w) the `Bereavement` multiplier w years on. Z is 1, or a gamma frailty of
    mean 1 that the couple share. A constant m is the Markov model of Denuit et al. (2001); one that fades,
    with frailty, is the Freund model of Gouriéroux and Lu (2015).

    `log_alive` needs t = s, and `log_death` needs t ≤ s. The likelihood gets the other cases from these by integration.
    """

    def _married(self, life: Life) -> Array:
        return by_sex(self.xp, self.values, "married", life.person.male)

    def _bereavement(self, lost_at: Array) -> Bereavement:
        """y's multiplier, if x dies at that time."""
        return bereavement_of(self.options, self.xp, self.values, self.y.person, lost_at)

    def _together(self, t: Array) -> Array:
        """Both married hazards, integrated from entry."""
        return self._married(self.x) * self.x.cumulative(t) + self._married(self.y) * self.y.cumulative(t)

    def _widowed(self, t: Array, s: Array) -> Array:
        """y's hazard integrated from x's death at `t` to `s`."""
        bereavement = self._bereavement(t)
        total = bereavement.lasting * (self.y.cumulative(s) - self.y.cumulative(t))
        for height, years in bereavement.fading:
            total = total + height * self.y.fading(t, s, years)
        return total

    def _log_first_hazard(self, t: Array) -> Array:
        return self.xp.log(self._married(self.x) * self.x.hazard(t) + FLOOR)

    @cached_property
    def mean_frailty(self) -> Array:
        """Among couples who reach entry; from birth, the frail have been weeded out."""
        if self.options.origin == "entry":
            return 1.0
        before_entry = self._married(self.x) * self.x.before_entry() + self._married(self.y) * self.y.before_entry()
        return 1 / (1 + self.values["frailty_variance"] * before_entry)

    def log_mixed(self, cumulative: Array, deaths: int) -> Array:
        """log E[Z^deaths exp(-Z cumulative)] over the frailty Z: a derivative of the gamma's Laplace transform."""
        if self.options.frailty == "none":
            return -cumulative
        xp, variance, mean = self.xp, self.values["frailty_variance"], self.mean_frailty
        mixed = -(1 + deaths * variance) * mean * cumulative * log1prel(xp, variance * mean * cumulative)
        if deaths and self.options.origin == "birth":
            mixed = mixed + deaths * xp.log(mean)
        return mixed + xp.log1p(variance) if deaths == 2 else mixed

    def log_alive(self, t: Array, s: Array) -> Array:
        return self.log_mixed(self._together(t), 0)

    def log_death(self, t: Array, s: Array) -> tuple[Array, Array]:
        widowed = 0.0 if s is t else self._widowed(t, s)
        if self.options.frailty == "none":
            return self._log_first_hazard(t) - self._together(t), -widowed
        return self._log_first_hazard(t), self.log_mixed(self._together(t) + widowed, 1)

    def log_deaths(self, t: Array, s: Array) -> Array:
        multiplier = self._bereavement(t).after(self.xp, s - t)
        second = self.xp.log(multiplier * self.y.hazard(s) + FLOOR)
        return self._log_first_hazard(t) + second + self.log_mixed(self._together(t) + self._widowed(t, s), 2)

    def states(self, start: Array, t: Array) -> tuple[Array, Array, Array]:
        """A life is alone at `t` if the other died at some earlier time, so that time is integrated out."""
        start, t = np.broadcast_arrays(start, t, self.x.person.age, self.y.person.age)[:2]
        log_at_start = self.log_alive(start, start)
        fading_years = [years for _, years in self._bereavement(0.0).fading]
        integral, died, weights = first_death_nodes(self.x, self.y, fading_years, start, t)
        first_nodes = np.searchsorted(integral, np.arange(len(t)))
        law = self.take(integral)

        def alone(bereaved: MultistateLaw) -> Array:
            density, survival = bereaved.log_death(died, t[integral])
            terms = np.exp(density + survival - log_at_start[..., integral]) * weights
            return np.add.reduceat(terms, first_nodes, axis=-1)

        return np.exp(self.log_alive(t, t) - log_at_start), alone(law.swapped()), alone(law)
