"""The compiled likelihood of the couples as observed, with one value of each parameter for all.

This is what a sampler asks for at every step. So the records are sorted once and kept inside the operations, the graph
around them is small and quick to compile, and slopes are summed in machine code.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from jointlife.data.couples.records import Couples, tie_window
from jointlife.inference.compiler.density import term_kernel, with_weights
from jointlife.inference.compiler.machine_code import Kernel
from jointlife.models.likelihood.rows import groups
from jointlife.models.numerics import Array
from jointlife.models.options import Options
from jointlife.models.parameters import parameters_of


class _OfCouples(Op):  # type: ignore[misc,unused-ignore]
    """What the two operations share. Their first input is theta, without the tie window."""

    with_slopes: bool

    def __init__(self, options: Options, couples: Couples) -> None:
        self.options, self.couples = options, couples

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.options, self.couples)  # machine code is rebuilt in each process

    @cached_property
    def terms(self) -> list[tuple[Kernel, np.ndarray, np.ndarray]]:
        """Each term's code, its rows, and which couples they are."""
        names = tuple(parameters_of(self.options)) if self.with_slopes else ()
        by_term = groups(self.options, self.couples)
        return [(term_kernel(self.options, one.term, names), with_weights(one.rows), one.positions) for one in by_term]

    @cached_property
    def adders(self) -> list[Callable[[int, int], None]]:
        """The same, ready to give each couple's value or else the total slopes."""
        return [kernel.adder(rows, by_row=not self.with_slopes) for kernel, rows, _ in self.terms]

    def shared(self, theta: np.ndarray) -> np.ndarray:
        return np.array([[*theta.tolist(), tie_window(self.couples.tie_days)]])


class ObservedLogLikelihood(_OfCouples):
    """From theta to each couple's log-likelihood."""

    with_slopes = False

    @cached_property
    def _slopes(self) -> ObservedSlopes:
        """One for every gradient that is asked for, so that PyTensor sees that they are the same work."""
        return ObservedSlopes(self.options, self.couples)

    @cached_property
    def _layout(self) -> tuple[list[int], np.ndarray]:
        """Where each term's values begin and the last end, padded to whole groups of lanes; and each couple's place."""
        starts, places = [0], np.empty(len(self.couples), np.intp)
        for kernel, rows, positions in self.terms:
            places[positions] = starts[-1] + np.arange(len(rows))
            starts.append(starts[-1] + math.ceil(len(rows) / kernel.lanes) * kernel.lanes)
        return starts, places

    def make_node(self, theta: Array) -> Any:
        return Apply(self, [pt.as_tensor(theta)], [pt.tensor(dtype="float64", shape=(len(self.couples),))])

    def perform(self, node: Any, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        starts, places = self._layout
        shared, values = self.shared(inputs[0]), np.zeros(starts[-1])
        source, target = shared.ctypes.data, values.ctypes.data
        for add, start in zip(self.adders, starts):
            add(source, target + start * values.itemsize)
        outputs[0][0] = values.take(places)

    def pullback(self, inputs: list[Array], outputs: list[Array], cotangents: list[Array]) -> list[Array]:
        return [self._slopes(inputs[0], cotangents[0])]

    L_op = pullback  # its name before PyTensor 3


class ObservedSlopes(_OfCouples):
    """From theta and a weight for each couple to the slopes of the weighted total."""

    with_slopes = True

    def make_node(self, theta: Array, weights: Array) -> Any:
        return Apply(self, [pt.as_tensor(theta), pt.as_tensor(weights)], [theta.type()])

    def perform(self, node: Any, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        shared, weights = self.shared(inputs[0]), inputs[1]
        if weights.min() != weights.max():
            totals = [weights[positions] @ kernel.each(rows, shared)[0] for kernel, rows, positions in self.terms]
            outputs[0][0] = np.asarray(sum(totals))[1:]  # the value comes before the slopes
            return
        kernel = self.terms[0][0]
        sums = np.zeros((kernel.outputs, kernel.lanes))
        source, target = shared.ctypes.data, sums.ctypes.data
        for add in self.adders:
            add(source, target)
        with np.errstate(all="ignore"):
            outputs[0][0] = weights[0] * sums[1:].sum(axis=1)

    def pullback(self, inputs: list[Array], outputs: list[Array], cotangents: list[Array]) -> list[Array]:
        raise NotImplementedError("Second derivatives need the model built with symbolic=True.")

    L_op = pullback
