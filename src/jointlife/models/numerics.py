"""The array namespace that formulas are written in, and stable functions built on it.

Every formula takes `xp`: `NUMPY` for pricing, or an equivalent that records it for sampling. Both sides of a
`where` are evaluated and differentiated, so each side is first given arguments that are safe for it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

Array = Any  # a float, a NumPy array, or a step of a recorded formula
Namespace = Any

TINY = 1e-150  # its square, which gradients divide by, is still a normal float
FLOOR = 1e-300  # keeps a logarithm finite
LARGEST_EXPONENT = 230.0  # exp of it is 1e100, so a product of three is still finite
LOG_HALF = -0.693  # where log(1 - exp(x)) changes from one accurate form to the other
LOG_ROUNDING = -36.0  # below it, 1 + exp(x) rounds to 1
_NUDGE = 1e-30  # moves 0 off itself, and nothing else by enough to matter
_SERIES_BELOW = 1e-4  # four terms of a series are then exact to rounding


class _Numpy:
    """Every function that a formula may call on `xp`."""

    symbolic = False
    exp, expm1, log, log1p = np.exp, np.expm1, np.log, np.log1p
    abs, floor, maximum, minimum = np.abs, np.floor, np.maximum, np.minimum
    where = staticmethod(np.where)

    @staticmethod
    def softplus(x: Array) -> Array:
        """log(1 + exp(x))."""
        return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))

    @staticmethod
    def log1mexp(x: Array) -> Array:
        """log(1 - exp(x)), for x below 0."""
        return np.where(x > LOG_HALF, np.log(-np.expm1(x)), np.log1p(-np.exp(np.minimum(x, LOG_HALF))))

    @staticmethod
    def lookup(table: np.ndarray, position: Array) -> Array:
        return table[np.asarray(position).astype(np.intp)]

    @staticmethod
    def seldom(needed: Array, function: Callable[[Array], Array], x: Array) -> Array:
        """function(x), for use only where it is `needed`. Compiled code skips it for couples who do not need it."""
        return function(x)

    @staticmethod
    def total(count: Array, body: Callable[[Array], Array]) -> Array:
        """The sum of body(k) for k from 0 to `count` - 1, where each couple may have its own count.

        `body` must be safe at k = 0 even for a couple whose count is 0.
        """
        last = np.maximum(count - 1, 0)
        total: Array = 0.0
        for k in range(int(np.max(count, initial=0))):
            total = total + np.where(k < count, body(np.minimum(k, last)), 0.0)
        return total


NUMPY = _Numpy()


def at_rows(array: Array, rows: Any) -> Array:
    """Index the last axis, which runs over couples, unless the array is the same for all of them."""
    return array[..., rows] if np.ndim(array) and np.shape(array)[-1] > 1 else array


def choose(xp: Namespace, condition: Array, yes: Callable[[], Array], no: Callable[[], Array]) -> Array:
    """`where`, except that NumPy skips a side that no element takes."""
    if not xp.symbolic:
        if np.all(condition):
            return yes()
        if not np.any(condition):
            return no()
    return xp.where(condition, yes(), no())


def capped_exp(xp: Namespace, x: Array) -> Array:
    """exp(x), held short of overflow."""
    return xp.exp(xp.minimum(x, LARGEST_EXPONENT))


def exprel(xp: Namespace, x: Array) -> Array:
    """(exp(x) - 1) / x, with its limit and slope at 0."""
    if not xp.symbolic:  # only the slope needs a series
        off_zero = x + _NUDGE
        return xp.expm1(off_zero) / off_zero
    small = xp.abs(x) < _SERIES_BELOW
    safe = xp.where(small, 1.0, x)
    return xp.where(small, 1 + x * (0.5 + x * (1 / 6 + x / 24)), xp.expm1(safe) / safe)


def log1prel(xp: Namespace, x: Array) -> Array:
    """log(1 + x) / x, with its limit and slope at 0."""
    small = xp.abs(x) < _SERIES_BELOW
    near, safe = xp.where(small, x, 0.0), xp.where(small, 1.0, x)
    return choose(xp, small, lambda: 1 - near * (0.5 - near * (1 / 3 - near / 4)), lambda: xp.log1p(safe) / safe)


def logaddexp(xp: Namespace, x: Array, y: Array) -> Array:
    """log(exp(x) + exp(y))."""
    high, low = xp.where(x > y, x, y), xp.where(x > y, y, x)
    return high + xp.softplus(low - high)


def log_softplus(xp: Namespace, x: Array) -> Array:
    """log(log(1 + exp(x)))."""
    return xp.where(x < LOG_ROUNDING, x, xp.log(xp.softplus(xp.maximum(x, LOG_ROUNDING - 1))))


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
