"""A formula recorded as a graph of elementary steps, and its exact derivatives.

Running a formula on `Node`s in place of numbers records each step, and a step that is repeated is recorded once.
`Graph.slopes` then applies the chain rule backward from the result, which is reverse-mode differentiation. That takes
milliseconds, where a general tensor library takes seconds, and it can go through a loop without unrolling it.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = "Node | float"
#: For each input of a step: that input, and a function from the result's slope in the step to its slope in the input.
Chain: TypeAlias = "Sequence[tuple[Value, Callable[[Node], Node]]]"
ROWS = -1  # stands for the outermost loop, over the rows of data


class Node:
    """One step: an operation of some `kind` on earlier steps."""

    __array_ufunc__ = None  # so that a NumPy number on the left hands the operation over

    def __init__(self, graph: Graph, kind: str, inputs: tuple[Node, ...], detail: Any) -> None:
        self.graph, self.kind, self.inputs, self.detail = graph, kind, inputs, detail
        self.number = len(graph.nodes)  # every input has a lower one
        #: The loops in which its value changes. It is computed outside all others.
        self.loops: frozenset[int] = frozenset().union(*(source.loops for source in inputs))
        #: The part of its `Chain` that leads to a parameter.
        self.chain: list[tuple[Node, Callable[[Node], Node]]] = []
        self.is_parameter = False

    def with_chain(self, chain: Chain) -> Node:
        """This step, told how to pass a slope back to its inputs."""
        self.chain = [(source, rule) for source, rule in chain if isinstance(source, Node) and source.varies]
        return self

    @property
    def varies(self) -> bool:
        """Whether it has a slope in any parameter."""
        return self.is_parameter or bool(self.chain)

    def __add__(self, other: Value) -> Node:
        if _is(other, 0):
            return self
        return self.graph.step("add", self, other).with_chain([(self, _same), (other, _same)])

    def __sub__(self, other: Value) -> Node:
        if _is(other, 0):
            return self
        return self.graph.step("subtract", self, other).with_chain([(self, _same), (other, lambda slope: -slope)])

    def __mul__(self, other: Value) -> Node:
        if _is(other, 1) or _is(self, 1):
            return self if _is(other, 1) else self.graph.lifted(other)
        chain: Chain = [(self, lambda slope: slope * other), (other, lambda slope: slope * self)]
        return self.graph.step("multiply", self, other).with_chain(chain)

    def __truediv__(self, other: Value) -> Node:
        """Division is slow, so a divisor's reciprocal is found once, and serves the slopes too."""
        if not isinstance(other, Node):
            return self * (1 / other)
        inverse = self.graph.step("divide", 1.0, other)
        ratio = self.graph.step("multiply", self, inverse)
        # d(a / b) = da / b - (a / b) db / b.
        return ratio.with_chain(
            [(self, lambda slope: slope * inverse), (other, lambda slope: -(slope * inverse) * ratio)]
        )

    def __neg__(self) -> Node:
        if self.kind == "negate":
            return self.inputs[0]
        return self.graph.step("negate", self).with_chain([(self, lambda slope: -slope)])

    def __rsub__(self, other: float) -> Node:
        return self.graph.lifted(other) - self

    def __rtruediv__(self, other: float) -> Node:
        return self.graph.lifted(other) / self

    def __lt__(self, other: Value) -> Node:
        return self.graph.step("less", self, other)

    def __gt__(self, other: Value) -> Node:
        return self.graph.step("less", other, self)

    def __le__(self, other: Value) -> Node:
        return self.graph.step("at most", self, other)

    def __ge__(self, other: Value) -> Node:
        return self.graph.step("at most", other, self)

    def __and__(self, other: Node) -> Node:
        return self.graph.step("and", self, other)

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a value. Use xp.where.")

    __radd__, __rmul__ = __add__, __mul__


def _same(slope: Node) -> Node:
    return slope


def _is(value: Value, number: float) -> bool:
    return bool(value.kind == "constant" and value.detail == number if isinstance(value, Node) else value == number)


class Graph:
    """The steps of one formula, and the tables that it looks values up in."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, Node] = {}
        self.tables: list[np.ndarray] = []

    def step(self, kind: str, *inputs: Value, detail: Hashable = None) -> Node:
        """The node for an operation, which is new only if it has not been met before."""
        sources = tuple(map(self.lifted, inputs))
        key = (kind, detail, *(source.number for source in sources))
        if key not in self.nodes:
            self.nodes[key] = Node(self, kind, sources, detail)
        return self.nodes[key]

    def lifted(self, value: Value) -> Node:
        """A node, even for a plain number."""
        return value if isinstance(value, Node) else self.step("constant", detail=float(value))

    def shared(self, position: int) -> Node:
        """An input that is the same for every row."""
        return self.step("shared", detail=position)

    def column(self, position: int) -> Node:
        """An input that each row has for itself."""
        node = self.step("column", detail=position)
        node.loops = frozenset([ROWS])
        return node

    def looked_up(self, table: np.ndarray, position: Node) -> Node:
        """The entry of a table at a position that lies within it."""
        if not any(table is known for known in self.tables):
            self.tables.append(table)
        return self.step("lookup", position, detail=[table is known for known in self.tables].index(True))

    def total(self, count: Node, body: Callable[[Node], Value]) -> Node:
        """The sum of body(k) for k below `count`. The loop also sums the slopes in whatever enters it from outside."""
        loop = len(self.nodes)
        index = self.step("index", count, detail=loop)
        index.loops |= {loop}
        value = self.lifted(body(index))
        inner = self._pulled_back(value, lambda node: loop in node.loops)
        total, *slopes = (self.step("sum", index, summand, detail=loop) for summand in (value, *inner.values()))
        for node in (total, *slopes):
            node.loops = (index.loops | value.loops) - {loop}  # all come out of one loop, and so at one place
        return total.with_chain([(source, summed.__mul__) for source, summed in zip(inner, slopes)])

    def slopes(self, value: Value, parameters: Sequence[Node]) -> list[Node]:
        """The derivative of `value` in each parameter, which is 0 for one that it does not use."""
        by_node = self._pulled_back(self.lifted(value), lambda node: not node.is_parameter)
        return [by_node[parameter] if parameter in by_node else self.lifted(0.0) for parameter in parameters]

    def _pulled_back(self, value: Node, goes_through: Callable[[Node], bool]) -> dict[Node, Node]:
        """The slope of `value` in each node at which the way back stops."""
        slopes, ends = {value: self.lifted(1.0)}, {}
        waiting = [(-value.number, value)] if value.varies else []
        while waiting:
            # The latest step goes first, so that all its uses have added to its slope.
            _, node = heapq.heappop(waiting)
            if not goes_through(node):
                ends[node] = slopes[node]
                continue
            for source, rule in node.chain:
                if source in slopes:
                    slopes[source] = slopes[source] + rule(slopes[node])
                else:
                    slopes[source] = rule(slopes[node])
                    heapq.heappush(waiting, (-source.number, source))
        return ends


def as_parameters(inputs: Sequence[Node]) -> list[Node]:
    """Mark inputs as those in which slopes are wanted. This must come before they are used."""
    for node in inputs:
        node.is_parameter = True
    return list(inputs)
