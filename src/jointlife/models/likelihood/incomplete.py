"""The terms for couples of whom something was not seen: the day of a death, or a life after it left.

Each is a difference or a derivative of S(t, s), the chance that x is alive at t and y at s. A copula gives S in closed
form. A multi-state law needs to know who died first and when, so that time is integrated out, with every part positive.
"""

from __future__ import annotations

from jointlife.models.laws.law import Law
from jointlife.models.likelihood.quadrature import integral
from jointlife.models.likelihood.terms import Times, both_alive, one_death, plus_shock, two_deaths
from jointlife.models.numerics import FLOOR, TINY, Array
from jointlife.models.parameters import by_sex

_FAR_OFF = 10.0  # years; a time at which the survivor is next seen that is too late to matter


def _less(law: Law, log_whole: Array, log_part: Array) -> Array:
    """log(whole - part)."""
    return log_whole + law.xp.log1mexp(law.xp.minimum(log_part - log_whole, -TINY))


# Under a copula.


def _death_density(law: Law, t: Array, s: Array) -> Array:
    """The log density that x dies at `t` and y is alive at `s`. If `s` is earlier, the death may be the shock's."""
    natural = sum(law.log_death(t, s))
    if law.options.shock == "none":
        return natural
    return law.xp.where(s < t, plus_shock(law, natural, law.log_alive(t, s)) - law.shock * t, natural - law.shock * s)


def _death_between(law: Law, t: Array, t_by: Array, s: Array) -> Array:
    return _less(law, both_alive(law, t, s), both_alive(law, t_by, s))


# By the order of the deaths. Each chance is divided by exp(`log_scale`), so that it cannot underflow.


def _x_first(law: Law, died: Array, s: Array, s_by: Array | None, log_scale: Array) -> Array:
    """The density that x dies first, at `died`, and y outlives `s` but not `s_by`."""
    xp, s = law.xp, law.xp.maximum(died, s)
    density, at_s = law.log_death(died, s)
    outlives_s = xp.exp(density + at_s - law.shock * s - log_scale)
    if s_by is None:
        return outlives_s
    _, at_s_by = law.log_death(died, s_by)
    return -outlives_s * xp.expm1(xp.minimum(at_s_by - at_s - law.shock * (s_by - s), 0.0))


def _x_first_between(
    law: Law, t: Array, t_by: Array | None, s: Array, s_by: Array | None, log_scale: Array, *, or_together: bool
) -> Array:
    """The chance that x dies first, between `t` and `t_by`, and y between `s` and `s_by`. None is no limit."""
    xp = law.xp
    last: Array = t_by if s_by is None else s_by if t_by is None else xp.minimum(t_by, s_by)

    def stretch(k: Array) -> Array:
        """First the deaths before `s`, and then those after, since the integrand has a kink there."""
        after = k > 0.5

        def density(died: Array) -> Array:
            x_first = _x_first(law, died, s, s_by, log_scale)
            if or_together and law.options.shock != "none":
                x_first = x_first + xp.where(after, law.shock * xp.exp(both_alive(law, died, died) - log_scale), 0.0)
            return x_first

        # An empty stretch is still evaluated, so it is kept within y's time.
        low = xp.minimum(xp.where(after, xp.maximum(t, s), t), last)
        next_seen = xp.where(after, last + _FAR_OFF if s_by is None else s_by, s)
        return integral(law, density, low, xp.where(after, last, xp.minimum(s, last)), next_seen)

    return xp.total(xp.where(last > s, 2.0, xp.where(last > t, 1.0, 0.0)), stretch)


def _by_order(law: Law, t: Array, t_by: Array, s: Array, s_by: Array | None) -> Array:
    """The log chance that x dies between `t` and `t_by`, and y between `s` and `s_by`."""
    start = law.xp.minimum(t, s)
    log_scale = both_alive(law, start, start)
    x_first = _x_first_between(law, t, t_by, s, s_by, log_scale, or_together=True)
    y_first = _x_first_between(law.swapped(), s, s_by, t, t_by, log_scale, or_together=False)
    return log_scale + law.xp.log(x_first + y_first + FLOOR)


def _death_by_order(law: Law, t: Array, s: Array, s_by: Array | None) -> Array:
    """The log density that x dies at `t`, and y between `s` and `s_by`: before x, with x in the shock, or after."""
    xp, start = law.xp, law.xp.minimum(t, s)
    log_scale, widowed = both_alive(law, start, start), law.swapped()
    last = t if s_by is None else xp.minimum(t, s_by)
    before = integral(law, lambda died: xp.exp(two_deaths(widowed, died, t) - log_scale), start, last, t)
    together = xp.where(s < t, law.shock * xp.exp(both_alive(law, t, t) - log_scale), 0.0)
    after = _x_first(law, t, s, None if s_by is None else xp.maximum(s_by, t), log_scale)
    from_then_on = together + after if s_by is None else xp.where(s_by >= t, together + after, 0.0)
    return log_scale + xp.log(before + from_then_on + FLOOR)


# The terms.


def alive_apart(law: Law, times: Times) -> Array:
    """x left alive at `t`, and y later. Only a multi-state law needs this, since y may have been widowed unseen."""
    xp, later = law.xp, both_alive(law, times.s, times.s)
    earlier = both_alive(law, times.t, times.t)
    widowed = integral(law, lambda died: xp.exp(one_death(law, died, times.s) - earlier), times.t, times.s, times.s)
    return earlier + xp.log(xp.exp(later - earlier) + widowed + FLOOR)


def death_after_partner_left(law: Law, times: Times) -> Array:
    """x died at `t`, and y had left alive at `s`."""
    if law.options.multistate:
        return _death_by_order(law, times.t, times.s, None)
    return _death_density(law, times.t, times.s)


def one_interval(law: Law, times: Times) -> Array:
    """x died in an interval, and y was alive at `s`."""
    if law.options.multistate:
        return _by_order(law, times.t, times.t_by, times.s, None)
    return _death_between(law, times.t, times.t_by, times.s)


def death_and_interval(law: Law, times: Times) -> Array:
    """x died at `t`, and y in an interval."""
    if law.options.multistate:
        return _death_by_order(law, times.t, times.s, times.s_by)
    return _less(law, _death_density(law, times.t, times.s), _death_density(law, times.t, times.s_by))


def two_intervals(law: Law, times: Times) -> Array:
    """Each died in an interval. Where they overlap, that takes in the shock, and no window for ties applies."""
    if law.options.multistate:
        return two_short_intervals(law, times)
    return _less(law, *(_death_between(law, times.t, times.t_by, s) for s in (times.s, times.s_by)))


def two_short_intervals(law: Law, times: Times) -> Array:
    """The same by integration, since a difference of differences would be lost in rounding."""
    return _by_order(law, times.t, times.t_by, times.s, times.s_by)


def alone(law: Law, times: Times) -> Array:
    """x has no partner on record, and `s` is 1 if x died. No parameter of dependence enters, so none can be biased."""
    xp, level = law.xp, by_sex(law.xp, law.values, "alone", law.x.person.male)
    alive = -level * law.x.cumulative(times.t)
    at_t = alive + xp.log(level * law.x.hazard(times.t) + FLOOR)
    in_interval = _less(law, alive, -level * law.x.cumulative(times.t_by))
    return xp.where(times.t_by > times.t, in_interval, xp.where(times.s > 0.5, at_t, alive))
