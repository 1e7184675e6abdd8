"""The terms for couples whose deaths are known to the day. Each is built from the law's functions and the shock.

x is the life that died first, at t, or else the first to leave. y was last seen at s.
"""

from __future__ import annotations

from typing import NamedTuple

from jointlife.models.laws.law import Law
from jointlife.models.numerics import FLOOR, Array


class Times(NamedTuple):
    """Years from entry. A death that is known to an interval fell after `t` or `s`, and by `t_by` or `s_by`."""

    t: Array
    s: Array
    t_by: Array
    s_by: Array
    window: Array  # within which two deaths are a tie


def plus_shock(law: Law, log_natural: Array, log_exposed: Array) -> Array:
    """log(natural + λ exposed): a death may be the shock's doing."""
    if law.options.shock == "none":
        return log_natural
    xp = law.xp
    log_scale = xp.where(log_natural > log_exposed, log_natural, log_exposed)
    return log_scale + xp.log(xp.exp(log_natural - log_scale) + law.shock * xp.exp(log_exposed - log_scale) + FLOOR)


def both_alive(law: Law, t: Array, s: Array) -> Array:
    """log S(t, s). A multi-state law needs t = s."""
    return law.log_alive(t, s) - law.shock * law.xp.maximum(t, s)


def one_death(law: Law, t: Array, s: Array) -> Array:
    """The log density that x dies at `t`, and y is alive at `s`, no earlier."""
    return sum(law.log_death(t, s)) - law.shock * s


def two_deaths(law: Law, t: Array, s: Array) -> Array:
    """The log density that x dies at `t`, and y at `s`, later."""
    if law.options.shock == "none":
        return law.log_deaths(t, s)
    return plus_shock(law, law.log_deaths(t, s), sum(law.log_death(t, s))) - law.shock * s


def tie(law: Law, t: Array, window: Array) -> Array:
    """The shock at `t`, or a death at `t` and the other within the window."""
    xp, alive = law.xp, law.log_alive(t, t)
    rate = law.shock
    if law.options.ties == "window":
        for first in (law, law.swapped()):
            density, at_once = first.log_death(t, t)
            _, after_window = first.log_death(t, t + window)
            follows = -xp.expm1(xp.minimum(after_window - at_once, 0.0) - law.shock * window)
            rate = rate + xp.exp(density + at_once - alive) * follows
    return alive - law.shock * t + xp.log(rate + FLOOR)
