"""The compiled likelihood as a PyTensor operation, for any records, and for parameters that differ by couple."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from jointlife.data.couples.records import tie_window
from jointlife.inference.compiler.density import term_kernel, with_weights
from jointlife.models.likelihood.rows import Group, arrange, grouped
from jointlife.models.numerics import NUMPY, Array, Namespace
from jointlife.models.options import Options
from jointlife.models.parameters import inputs_of, pooled_terms


def arranged(
    options: Options, xp: Namespace, columns: list[Array], tie_days: int | None
) -> tuple[dict[str, Array], list[Array]]:
    """`arrange`, from a record's columns: the facts, whether x is alone, and the six of the outcome."""
    *facts, alone, time_x, time_y, dead_x, dead_y, by_x, by_y = columns
    return arrange(options, xp, facts, (time_x, time_y, dead_x > 0.5, dead_y > 0.5, by_x, by_y), alone > 0.5, tie_days)


class LogLikelihood(Op):  # type: ignore[misc,unused-ignore]
    """From records and theta (one row, or one a couple) to each couple's value, and its slopes in theta.

    Here theta is `inputs_of`, so it begins with any pooled effects.
    """

    def __init__(self, options: Options, tie_days: int | None) -> None:
        self.options, self.tie_days = options, tie_days
        self._names = tuple(inputs_of(options))
        self._last: tuple[np.ndarray, list[Group]] = np.empty(0), []

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.options, self.tie_days)  # machine code is rebuilt in each process

    def make_node(self, records: Array, theta: Array) -> Any:
        return Apply(self, [pt.as_tensor(records), pt.as_tensor(theta)], [pt.dvector(), pt.dmatrix()])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        records, theta = arguments[-1]
        return [(records[0],), (records[0], theta[1])]

    def _groups(self, records: np.ndarray) -> list[Group]:
        """A sampler gives the same records at every step, so they are sorted once."""
        last = self._last
        if not np.array_equal(records, last[0]):
            last = self._last = records.copy(), grouped(*arranged(self.options, NUMPY, list(records.T), self.tie_days))
        return last[1]

    def perform(self, node: Any, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        records, theta = inputs
        effects, theta = np.hsplit(theta, [len(pooled_terms(self.options))])
        effects = np.broadcast_to(effects, (len(records), effects.shape[1]))
        by_row = bool(np.any(theta != theta[0]))
        theta = np.column_stack([theta, np.full(len(theta), tie_window(self.tie_days))])
        result = np.empty((len(records), 1 + len(self._names)))
        for group in self._groups(records):
            kernel = term_kernel(self.options, group.term, self._names, by_row)
            rows = with_weights(np.hstack([group.rows, effects[group.positions]]))
            if by_row:
                result[group.positions] = kernel.each(np.hstack([rows, theta[group.positions]]), np.empty((1, 0)))
            else:
                result[group.positions] = kernel.each(rows, theta[:1])
        outputs[0][0], outputs[1][0] = result[:, 0].copy(), result[:, 1:].copy()

    def pullback(self, inputs: list[Array], outputs: list[Array], cotangents: list[Array]) -> list[Array]:
        """The chain rule, from the slopes that `perform` gave beside the values."""
        records, theta = inputs
        if type(cotangents[1].type).__name__ != "DisconnectedType":
            raise NotImplementedError("Second derivatives need the model built with symbolic=True.")
        weights, slopes = cotangents[0], outputs[1]  # by couple, and by couple and parameter
        weighted = weights[:, None] * slopes
        return [
            grad_undefined(self, 0, records),
            weighted.sum(axis=0, keepdims=True) if theta.type.shape[0] == 1 else weighted,
        ]

    L_op = pullback  # its name before PyTensor 3
