"""The array namespace that formulas are written in, and stable functions built on it.

Every formula takes `xp`: `NUMPY` for pricing, or PyTensor's equivalent for sampling. Both sides of a
`where` are evaluated and differentiated, so each side is first given arguments that are safe for it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

Array = Any  # a float, a NumPy array or a PyTensor variable
Namespace = Any

TINY = 1e-150  # its square, which gradients divide by, is still a normal float
FLOOR = 1e-300  # keeps a logarithm finite


class _Numpy:
    symbolic = False
    exp, expm1, log, log1p = np.exp, np.expm1, np.log, np.log1p
    abs, floor, maximum, minimum = np.abs, np.floor, np.maximum, np.minimum
    where = staticmethod(np.where)

    @staticmethod
    def softplus(x: Array) -> Array:
        return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))

    @staticmethod
    def log1mexp(x: Array) -> Array:
        return np.where(x > -0.693, np.log(-np.expm1(x)), np.log1p(-np.exp(np.minimum(x, -0.693))))

    @staticmethod
    def lookup(table: np.ndarray, position: Array) -> Array:
        return table[np.asarray(position).astype(np.intp)]


NUMPY = _Numpy()


def choose(xp: Namespace, condition: Array, yes: Callable[[], Array], no: Callable[[], Array]) -> Array:
    """`where`, except that NumPy skips a side that no element takes."""
    if not xp.symbolic:
        if np.all(condition):
            return yes()
        if not np.any(condition):
            return no()
    return xp.where(condition, yes(), no())


def capped_exp(xp: Namespace, x: Array) -> Array:
    return xp.exp(xp.minimum(x, 230.0))


def exprel(xp: Namespace, x: Array) -> Array:
    """(exp(x) - 1) / x, with its limit and slope at 0."""
    small = xp.abs(x) < 1e-4
    safe = choose(xp, small, lambda: 1.0 + 0 * x, lambda: x)
    return choose(xp, small, lambda: 1 + x * (0.5 + x * (1 / 6 + x / 24)), lambda: xp.expm1(safe) / safe)


def log1prel(xp: Namespace, x: Array) -> Array:
    """log(1 + x) / x, with its limit and slope at 0."""
    small = xp.abs(x) < 1e-4
    near, safe = xp.where(small, x, 0.0), xp.where(small, 1.0, x)
    return choose(xp, small, lambda: 1 - near * (0.5 - near * (1 / 3 - near / 4)), lambda: xp.log1p(safe) / safe)


def logaddexp(xp: Namespace, x: Array, y: Array) -> Array:
    high, low = xp.where(x > y, x, y), xp.where(x > y, y, x)
    return high + xp.softplus(low - high)


def log_softplus(xp: Namespace, x: Array) -> Array:
    return xp.where(x < -36.0, x, xp.log(xp.softplus(xp.maximum(x, -37.0))))


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
