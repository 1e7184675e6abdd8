"""From a graph to LLVM's text for a loop over rows of data.

Every value is a vector with a lane for each of several rows, so one instruction serves them all. A step is written
outside every loop that does not change it. Arithmetic is in double precision and in the order recorded, though a
product and a sum may be fused, which only rounds less.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

from jointlife.inference.compiler.graph import ROWS, Node

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "olt", "at most": "ole"}
# A double's bits: 52 of mantissa, under an exponent to which 1023 has been added.
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023

# `rows` holds `count` rows, at least one. For each group of lanes, the outputs are added to what is at
# out + stride × group. So a stride of 0 gives totals, by lane. Lanes past the last row read it again, and add nothing.
_KERNEL = """
define void @run(ptr noalias %shared, ptr noalias %rows, i64 %count, ptr %tables, ptr noalias %out, i64 %stride) {{
entry:
  %last = sub i64 %count, 1
{before}
  br label %start
start:
  br label %group
group:
  %first = phi i64 [0, %start], [%next, %added]
  %target = phi ptr [%out, %start], [%next.target, %added]
{inside}
  br label %added
added:
  %next = add i64 %first, {lanes}
  %next.target = getelementptr double, ptr %target, i64 %stride
  %more = icmp slt i64 %next, %count
  br i1 %more, label %group, label %done
done:
  ret void
}}"""


def _bits(value: float) -> int:
    return int(struct.unpack(">q", struct.pack(">d", value))[0])


def lowered(outputs: Sequence[Node], columns: int, lanes: int) -> str:
    """The function `run`, which works `outputs` out for rows of that many columns."""
    writer = _Writer(outputs, columns, lanes)
    writer.write_steps(frozenset(), None)
    before, writer.lines = writer.lines, []
    writer.find_rows()
    writer.write_steps(frozenset([ROWS]), ROWS)
    writer.add_to_target(outputs)
    return _KERNEL.format(before="\n".join(before), inside="\n".join(writer.lines), lanes=lanes)


def _needed(outputs: Sequence[Node]) -> list[Node]:
    """The steps that lead to the outputs, each after its inputs."""
    needed, waiting = set(outputs), list(outputs)
    while waiting:
        for source in waiting.pop().inputs:
            if source not in needed:
                needed.add(source)
                waiting.append(source)
    return sorted(needed, key=lambda node: node.number)


class _Writer:
    """Writes instructions, and remembers the register or literal that holds each step's value."""

    def __init__(self, outputs: Sequence[Node], columns: int, lanes: int) -> None:
        self.steps, self.columns, self.lanes = _needed(outputs), columns, lanes
        self.doubles, self.truths, self.integers = (f"<{lanes} x {kind}>" for kind in ("double", "i1", "i64"))
        self.lines: list[str] = []
        self.held: dict[Node, str] = {}
        self.rows: list[str] = []  # the address of each lane's row
        self.registers = 0

    def write(self, instruction: str) -> str:
        """A new register that holds the instruction's result."""
        self.registers += 1
        self.lines.append(f"  %v{self.registers} = {instruction}")
        return f"%v{self.registers}"

    def write_steps(self, open_loops: frozenset[int], innermost: int | None) -> None:
        """The steps that change with the innermost open loop, and with no loop that is not yet open."""
        for node in self.steps:
            if node not in self.held and node.loops <= open_loops and (innermost is None or innermost in node.loops):
                if node.kind == "sum":
                    self._loop(node.inputs[0], open_loops)
                else:
                    self.held[node] = self._step(node, [self.held[source] for source in node.inputs])

    def _step(self, node: Node, given: list[str]) -> str:
        kind, write, doubles = node.kind, self.write, self.doubles
        if kind in _ARITHMETIC:
            return write(f"{_ARITHMETIC[kind]} nsz contract {doubles} {given[0]}, {given[1]}")
        if kind in _COMPARISONS:
            return write(f"fcmp {_COMPARISONS[kind]} {doubles} {given[0]}, {given[1]}")
        match kind:
            case "constant":
                return f"splat (double 0x{struct.pack('>d', node.detail).hex()})"
            case "same":
                return given[0]
            case "negate":
                return write(f"fneg {doubles} {given[0]}")
            case "and":
                return write(f"and {self.truths} {given[0]}, {given[1]}")
            case "where":
                return write(f"select {self.truths} {given[0]}, {doubles} {given[1]}, {doubles} {given[2]}")
            case "shared":
                return self._in_every_lane("double", self._load("double", "%shared", node.detail))
            case "column":
                return self._gathered([self._load("double", row, node.detail) for row in self.rows])
            case "lookup":
                return self._looked_up(self._load("ptr", "%tables", node.detail), given[0])
        return self._from_bits(kind, write(f"bitcast {doubles} {given[0]} to {self.integers}"))

    def _from_bits(self, kind: str, bits: str) -> str:
        """The three steps that exp and log need, which work on a double's own bits."""

        def by(operation: str, left: str, number: int) -> str:
            return self.write(f"{operation} {self.integers} {left}, splat (i64 {number})")

        def as_double(bits: str) -> str:
            return self.write(f"bitcast {self.integers} {bits} to {self.doubles}")

        if kind == "power of 2":  # of the whole number in the lowest bits
            return as_double(by("shl", by("add", bits, _EXPONENT_BIAS), _MANTISSA_BITS))
        # The mantissa is to lie between √½ and √2, where the series for its log is shortest.
        shifted = by("sub", bits, _bits(math.sqrt(0.5)))
        if kind == "mantissa":
            return as_double(by("add", by("and", shifted, 2**_MANTISSA_BITS - 1), _bits(math.sqrt(0.5))))
        if kind == "exponent":
            return self.write(f"sitofp {self.integers} {by('ashr', shifted, _MANTISSA_BITS)} to {self.doubles}")
        raise NotImplementedError(f"There is no instruction for {kind}.")

    def _load(self, kind: str, array: str, position: int | str) -> str:
        return self.write(f"load {kind}, ptr {self.write(f'getelementptr {kind}, ptr {array}, i64 {position}')}")

    def _in_every_lane(self, kind: str, value: str) -> str:
        vector = f"<{self.lanes} x {kind}>"
        first = self.write(f"insertelement {vector} poison, {kind} {value}, i32 0")
        return self.write(f"shufflevector {vector} {first}, {vector} poison, <{self.lanes} x i32> zeroinitializer")

    def _gathered(self, values: Sequence[str]) -> str:
        vector = "poison"
        for lane, value in enumerate(values):
            vector = self.write(f"insertelement {self.doubles} {vector}, double {value}, i32 {lane}")
        return vector

    def _looked_up(self, table: str, position: str) -> str:
        whole = self.write(f"fptosi {self.doubles} {position} to {self.integers}")
        places = [self.write(f"extractelement {self.integers} {whole}, i32 {lane}") for lane in range(self.lanes)]
        return self._gathered([self._load("double", table, place) for place in places])

    def _loop(self, index: Node, open_loops: frozenset[int]) -> None:
        """All the sums over one index. The loop ends when no lane has a turn left."""
        loop, doubles, zero = index.detail, self.doubles, "zeroinitializer"
        sums = [node for node in self.steps if node.kind == "sum" and node.detail == loop]
        # Each value that is carried from turn to turn has a name now, and that name with ".next" at the turn's end.
        self.held |= {node: f"%carried{node.number}" for node in (index, *sums)}
        self.lines += [f"  br label %enter{loop}", f"enter{loop}:", f"  br label %test{loop}", f"test{loop}:"]
        for name in (self.held[node] for node in (index, *sums)):
            self.lines.append(f"  {name} = phi {doubles} [{zero}, %enter{loop}], [{name}.next, %again{loop}]")
        active = self.write(f"fcmp olt {doubles} {self.held[index]}, {self.held[index.inputs[0]]}")
        mask = self.write(f"bitcast {self.truths} {active} to i{self.lanes}")
        any_active = self.write(f"icmp ne i{self.lanes} {mask}, 0")
        self.lines += [f"  br i1 {any_active}, label %turn{loop}, label %leave{loop}", f"turn{loop}:"]
        self.write_steps(open_loops | {loop}, loop)
        for node in sums:
            summand = self.write(
                f"select {self.truths} {active}, {doubles} {self.held[node.inputs[1]]}, {doubles} {zero}"
            )
            self.lines.append(f"  {self.held[node]}.next = fadd nsz {doubles} {self.held[node]}, {summand}")
        self.lines.append(f"  {self.held[index]}.next = fadd {doubles} {self.held[index]}, splat (double 1.0)")
        self.lines += [f"  br label %again{loop}", f"again{loop}:", f"  br label %test{loop}", f"leave{loop}:"]

    def find_rows(self) -> None:
        """Where each lane's row is."""
        for lane in range(self.lanes):
            row = self.write(f"add i64 %first, {lane}")
            row = self.write(f"select i1 {self.write(f'icmp slt i64 {row}, %last')}, i64 {row}, i64 %last")
            self.rows.append(self.write(f"getelementptr [{self.columns} x double], ptr %rows, i64 {row}"))

    def add_to_target(self, outputs: Sequence[Node]) -> None:
        """Add each output to its place, in the lanes that hold a row of their own."""
        doubles, lanes = self.doubles, ", ".join(f"i64 {lane}" for lane in range(self.lanes))
        left = self._in_every_lane("i64", self.write("sub i64 %count, %first"))
        used = self.write(f"icmp slt {self.integers} <{lanes}>, {left}")
        for position, node in enumerate(outputs):
            place = self.write(f"getelementptr double, ptr %target, i64 {position * self.lanes}")
            old = self.write(f"load {doubles}, ptr {place}, align 8")
            new = self.write(f"fadd nsz contract {doubles} {old}, {self.held[node]}")
            kept = self.write(f"select {self.truths} {used}, {doubles} {new}, {doubles} {old}")
            self.lines.append(f"  store {doubles} {kept}, ptr {place}, align 8")
