"""The array namespace of `models.numerics`, for formulas that are to be compiled.

The C library's exp and log take one number at a time. Here they are plain arithmetic, so that the processor can work
on several couples at once. Each takes out a power of 2, and sums a series for what is left. Tests hold them to NumPy's
within a few units in the last place.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jointlife.inference.compiler.graph import Chain, Node, Value
from jointlife.models.numerics import NUMPY, Array

_ROUNDER = 1.5 * 2.0**52  # adding and subtracting it rounds to a whole number
# log 2 in two parts. The first ends in zeros, so that its product with an exponent is exact.
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_LEAST_EXPONENT, _MOST_EXPONENT = -708.0, 709.0  # beyond them exp is taken as 0, and as infinite
# Enough terms for rounding to be the larger error.
_EXP_SERIES = [1 / math.factorial(power) for power in range(2, 14)]
_LOG_SERIES = [2 / power for power in range(3, 21, 2)]


def _or_numpy(function: Callable[..., Node]) -> Any:
    """Plain numbers go to NumPy's function of the same name."""

    @functools.wraps(function)
    def either(*arguments: Array) -> Array:
        if any(isinstance(argument, Node) for argument in arguments):
            return function(*arguments)
        return np.asarray(getattr(NUMPY, function.__name__)(*arguments)).item()

    return staticmethod(either)


def _where(condition: Node | bool, yes: Value, no: Value) -> Any:
    if not isinstance(condition, Node):
        return yes if condition else no
    chain: Chain = [
        (yes, lambda slope: _where(condition, slope, 0.0)),
        (no, lambda slope: _where(condition, 0.0, slope)),
    ]
    return condition.graph.step("where", condition, yes, no).with_chain(chain)


def _with_slope(value: Node, x: Node, rule: Callable[[Node], Node]) -> Node:
    """A function of `x` whose derivative is known, and so is not taken from the steps that approximate it."""
    return x.graph.step("same", value).with_chain([(x, rule)])


def _series(x: Node, coefficients: Sequence[float]) -> Node:
    """A polynomial, from the constant upward. Terms are paired, so that few steps wait on one another (Estrin)."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        terms = [terms[k] + terms[k + 1] * x if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def _exp_parts(x: Node) -> tuple[Node, Node]:
    """2^n and exp(r) - 1, where x = n log 2 + r."""
    held = _where(x < _LEAST_EXPONENT, _LEAST_EXPONENT, _where(x > _MOST_EXPONENT, _MOST_EXPONENT, x))
    rounded = held * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = held - n * _LOG_2_HIGH - n * _LOG_2_LOW
    return x.graph.step("power of 2", rounded), r + r * r * _series(r, _EXP_SERIES)


def _exp(x: Node) -> Node:
    power, rest = _exp_parts(x)
    value = _where(x < _LEAST_EXPONENT, 0.0, _where(x > _MOST_EXPONENT, math.inf, power * rest + power))
    return _with_slope(value, x, lambda slope: slope * value)


def _expm1(x: Node) -> Node:
    power, rest = _exp_parts(x)
    return _with_slope(
        _where(x > _MOST_EXPONENT, math.inf, power * rest + (power - 1)), x, lambda slope: slope * _exp(x)
    )


def _log(x: Node) -> Node:
    """With x = 2^n (1 + f), log(1 + f) is 2 atanh(s) for s = f / (2 + f)."""
    n, f = x.graph.step("exponent", x), x.graph.step("mantissa", x) - 1
    s = f / (2 + f)
    value = n * _LOG_2_HIGH + (f - s * (f - s * s * _series(s * s, _LOG_SERIES)) + n * _LOG_2_LOW)
    value = _where(x > 0, _where(x < math.inf, value, x), _where(x >= 0, -math.inf, math.nan))
    return _with_slope(value, x, lambda slope: slope / x)


def _log_one_plus(x: Node, one_plus: Node) -> Node:
    """The second term puts back what `one_plus`, which is 1 + x, lost to rounding."""
    return _log(one_plus) + _where((one_plus > 0) & (one_plus < math.inf), (x - (one_plus - 1)) / one_plus, 0.0)


class _Traced:
    """`_Numpy`, in `models.numerics`, says what each function is."""

    symbolic = True
    where = staticmethod(_where)

    @_or_numpy
    def exp(x: Any) -> Node:
        return _exp(x)

    @_or_numpy
    def expm1(x: Any) -> Node:
        return _expm1(x)

    @_or_numpy
    def log(x: Any) -> Node:
        return _log(x)

    @_or_numpy
    def log1p(x: Any) -> Node:
        return _with_slope(_log_one_plus(x, 1 + x), x, lambda slope: slope / (1 + x))

    @_or_numpy
    def log1mexp(x: Any) -> Node:
        """Its derivative is -exp(x) / (1 - exp(x))."""
        rest = -_expm1(x)
        value = _where(x > -1, _log(rest), _log_one_plus(-_exp(x), rest))
        return _with_slope(value, x, lambda slope: -slope * (_exp(x) / rest))

    @_or_numpy
    def softplus(x: Any) -> Node:
        return _where(x > 0, x, 0.0) + TRACED.log1p(_exp(_where(x > 0, -x, x)))

    @_or_numpy
    def abs(x: Any) -> Node:
        return _where(x < 0, -x, x)

    @_or_numpy
    def maximum(x: Any, y: Any) -> Node:
        return _where(x < y, y, x)

    @_or_numpy
    def minimum(x: Any, y: Any) -> Node:
        return _where(x > y, y, x)

    @_or_numpy
    def floor(x: Any) -> Node:
        nearest = x + _ROUNDER - _ROUNDER
        return x.graph.step("same", _where(nearest > x, nearest - 1, nearest))  # it has no slope

    @_or_numpy
    def lookup(table: Any, position: Node) -> Node:
        # Whatever the position holds, NaN included, the read stays inside the table.
        return position.graph.looked_up(table, TRACED.minimum(_where(position > 0, position, 0.0), len(table) - 1.0))

    @staticmethod
    def seldom(needed: Node, function: Callable[[Array], Array], x: Array) -> Node:
        # A loop of one turn or none. Its index is 0, and adding that keeps the work inside it.
        return TRACED.total(_where(needed, 1.0, 0.0), lambda zero: function(x + zero))

    @staticmethod
    def total(count: Node, body: Callable[[Array], Array]) -> Node:
        # Rows share a loop, which runs until the last of them is done. The others repeat their last turn, unused.
        return count.graph.total(count, lambda k: body(TRACED.minimum(k, TRACED.maximum(count - 1, 0.0))))


TRACED: Any = _Traced()
