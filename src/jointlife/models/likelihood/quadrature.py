"""Integrals over a time of death that was not seen.

Grief makes the integrand change within days as the death nears the time at which the survivor was next seen, and
slowly elsewhere. So Gauss-Legendre panels are spaced evenly in v, where that distance is `_WIDE` × softplus(v) less a
few days: they widen in proportion to the distance, up to about four years. On tables they also stop at each birthday.
The nodes depend on the record alone, so the result is smooth in the parameters. Tests hold it to 1e-7.
"""

from __future__ import annotations

from collections.abc import Callable

from jointlife.models.laws.law import Law
from jointlife.models.numerics import Array, Namespace, gauss

_NODES = 6
_PANEL = 1.25  # in v
_WIDE = 3.0  # years
_GRIEF_YEARS, _NO_GRIEF_YEARS = 0.008, 10.0  # the scale of the fastest change that the panels follow
_LONGEST = 200.0  # years; no record is longer


def integral(law: Law, function: Callable[[Array], Array], low: Array, high: Array, next_seen: Array) -> Array:
    """The integral of `function` from `low` to `high`, or 0 if they cross. `next_seen` is `high` or later."""
    xp = law.xp
    high = xp.maximum(xp.minimum(high, _LONGEST), low)
    origin = xp.maximum(next_seen, high) + (_GRIEF_YEARS if law.options.fading else _NO_GRIEF_YEARS)
    if law.options.tables is None:
        return _in_panels(xp, function, low, high, origin)

    # The two lives' birthdays take turns. The first stretch begins at `low`, and each ends at the next birthday.
    to_birthday = [xp.floor(life.person.age + low) + 1 - life.person.age - low for life in (law.x, law.y)]
    sooner, later = xp.minimum(*to_birthday), xp.maximum(*to_birthday)

    def birthday(k: Array) -> Array:
        years = xp.floor(k / 2)
        return xp.minimum(xp.maximum(low + years + xp.where(k > 2 * years, later, sooner), low), high)

    count = xp.floor(high - low - sooner) + xp.floor(high - low - later) + 3
    return xp.total(count, lambda k: _in_panels(xp, function, birthday(k - 1), birthday(k), origin))


def _in_panels(xp: Namespace, function: Callable[[Array], Array], low: Array, high: Array, origin: Array) -> Array:
    def v_at(time: Array) -> Array:
        return xp.log(xp.expm1((origin - time) / _WIDE))

    first, length = v_at(high), v_at(low) - v_at(high)
    panels = xp.where(high > low, xp.floor(length / _PANEL) + 1, 0.0)
    width = length / xp.maximum(panels, 1.0)
    nodes, weights = gauss(_NODES)

    def weighted(k: Array) -> Array:
        panel = xp.floor((k + 0.5) / _NODES)
        v = first + width * (panel + xp.lookup(nodes, k - panel * _NODES))
        time = xp.minimum(xp.maximum(origin - _WIDE * xp.softplus(v), low), high)
        # |d time / dv| = _WIDE / (1 + exp(-v)), the slope of softplus.
        return width * xp.lookup(weights, k - panel * _NODES) * _WIDE / (1 + xp.exp(-v)) * function(time)

    return xp.total(panels * _NODES, weighted)
