"""The array namespace of `models.numerics`, for PyTensor."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from jointlife.inference.library_versions import quietly
from jointlife.models.numerics import NUMPY, Array

pt = quietly("pytensor.tensor")
Variable = quietly("pytensor.graph.basic").Variable
_OPEN_LOOPS = ContextVar("open_loops", default=0)


def _lifted(name: str) -> Callable[..., Array]:
    """PyTensor's function of that name, or NumPy's where every argument is a plain number."""

    def function(*arguments: Array) -> Array:
        if not any(isinstance(argument, Variable) for argument in arguments):
            return np.asarray(getattr(NUMPY, name)(*arguments))[()]
        # Left alone, PyTensor would store a round Python number in single precision.
        doubles = [np.float64(argument) if type(argument) in (int, float) else argument for argument in arguments]
        return getattr(pt, name)(*doubles)

    return function


class _Symbolic:
    symbolic = True
    seldom = staticmethod(NUMPY.seldom)

    def __init__(self) -> None:
        for name in ("exp", "expm1", "log", "log1p", "log1mexp", "softplus", "abs", "floor", "maximum", "minimum"):
            setattr(self, name, _lifted(name))

    @staticmethod
    def where(condition: Array, yes: Array, no: Array) -> Array:
        if isinstance(condition, bool | np.bool_):
            return yes if condition else no
        return _lifted("where")(condition, yes, no)

    @staticmethod
    def lookup(table: np.ndarray, position: Array) -> Array:
        return pt.constant(table)[pt.cast(position, "int64")]

    def total(self, count: Array, body: Callable[[Array], Array]) -> Array:
        """The turns run along a new first axis, ahead of the couples' and of those of any loops around this one."""
        depth = _OPEN_LOOPS.get()
        k = pt.arange(pt.max(pt.concatenate([count.ravel(), np.ones(1)])), dtype="float64")
        k = k.dimshuffle(0, *["x"] * (depth + 1))
        opened = _OPEN_LOOPS.set(depth + 1)
        try:
            return pt.where(k < count, body(pt.minimum(k, pt.maximum(count - 1, 0.0))), 0.0).sum(axis=0)
        finally:
            _OPEN_LOOPS.reset(opened)


SYMBOLIC: Any = _Symbolic()
