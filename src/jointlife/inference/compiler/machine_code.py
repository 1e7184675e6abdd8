"""Compiling LLVM's text, keeping the result on disk, and calling it through `ctypes`."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import math
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from jointlife.errors import InputError
from jointlife.files import cache_folder, write_bytes
from jointlife.inference.compiler.graph import Graph, Value
from jointlife.inference.compiler.lowering import lowered

_DIGEST_BYTES = hashlib.sha256().digest_size
_LOCK = threading.RLock()  # LLVM is not safe in threads
_LANES = {"avx512f": 8, "avx2": 4}  # doubles in a register; every other processor holds 2
_ROWS_AT_ONCE = 10_000
_ROWS_WORTH_A_HANDOVER = 3_000
ADDRESS, COUNT = ctypes.c_void_p, ctypes.c_int64
_ARGUMENTS = (ADDRESS, ADDRESS, COUNT, ADDRESS, ADDRESS, COUNT)  # shared, rows, how many, tables, sums, stride


class Processor(NamedTuple):
    """What the code is made for. It is part of each key, so one cache can serve different machines."""

    name: str
    features: str  # such as "+avx2,-avx512f"

    @property
    def lanes(self) -> int:
        """How many rows it works on at once."""
        return next((lanes for feature, lanes in _LANES.items() if f"+{feature}" in self.features.split(",")), 2)


@cache
def processor() -> Processor:
    """The one that this process runs on."""
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells
        return Processor("", "")
    return Processor(llvm.get_host_cpu_name(), features)


class Kernel:
    """A formula's `outputs` as machine code, for rows of `columns` numbers and `shared` inputs that all rows share."""

    def __init__(self, graph: Graph, outputs: Sequence[Value], shared: int, columns: int, lanes: int) -> None:
        self.outputs, self.lanes, self._shape = len(outputs), lanes, (shared, columns)
        # The code holds bare addresses, so what they point at must be kept from being freed.
        self._engine = engine_for(lowered([graph.lifted(output) for output in outputs], columns, lanes), processor())
        self._tables = [np.ascontiguousarray(table, float) for table in graph.tables]
        self.tables = np.array([table.ctypes.data for table in self._tables], np.uint64)
        self.address = self._engine.get_function_address("run")
        self._run = ctypes.CFUNCTYPE(None, *_ARGUMENTS)(self.address)

    def checked(self, rows: np.ndarray) -> np.ndarray:
        """The rows, as the code needs them."""
        if rows.ndim != 2 or rows.shape[1] != self._shape[1]:
            raise ValueError(f"Compiled code for {self._shape[1]} columns cannot take rows {rows.shape}.")
        return np.ascontiguousarray(rows, float)

    def _call(self, rows: np.ndarray, shared: np.ndarray, groups: int, stride: int) -> np.ndarray:
        """Shape (sets of shared inputs, groups of lanes, outputs, lanes)."""
        rows, shared = self.checked(rows), np.ascontiguousarray(shared, float)
        if shared.shape[1:] != self._shape[:1]:
            raise ValueError(f"Compiled code for {self._shape[0]} shared inputs cannot take {shared.shape}.")
        out = np.zeros((len(shared), groups, self.outputs, self.lanes))
        source, data, tables, target = (
            array.__array_interface__["data"][0] for array in (shared, rows, self.tables, out)
        )
        for k in range(len(shared) if len(rows) else 0):
            self._run(source + k * shared.strides[0], data, len(rows), tables, target + k * out.strides[0], stride)
        return out

    def adder(self, rows: np.ndarray, *, by_row: bool) -> Callable[[int, int], None]:
        """For a sampler's inner loop: a bare call on these rows, given the addresses of the shared inputs and of sums.

        It adds to sums laid out as (outputs, lanes), of which there is a set for each group of lanes if `by_row`.
        """
        rows, stride = self.checked(rows), self.outputs * self.lanes if by_row else 0
        data, tables = rows.ctypes.data, self.tables.ctypes.data
        # Handing Python's lock to another chain and getting it back costs more than a short call does.
        run = self._run if len(rows) > _ROWS_WORTH_A_HANDOVER else ctypes.PYFUNCTYPE(None, *_ARGUMENTS)(self.address)
        return lambda shared, sums: run(shared, data, len(rows), tables, sums, stride)

    def each(self, rows: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """Shape (sets of shared inputs, rows, outputs)."""
        out = self._call(rows, shared, math.ceil(len(rows) / self.lanes), self.outputs * self.lanes)
        return out.swapaxes(2, 3).reshape(len(shared), -1, self.outputs)[:, : len(rows)]

    def total(self, rows: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """The sum of `each` over the rows."""
        # A block of rows stays in the processor's cache while every set of shared inputs goes over it.
        blocks = (rows[start : start + _ROWS_AT_ONCE] for start in range(0, max(len(rows), 1), _ROWS_AT_ONCE))
        with np.errstate(all="ignore"):
            return np.asarray(sum(self._call(block, shared, 1, 0).sum(axis=(1, 3)) for block in blocks))


@lru_cache(maxsize=256)
def engine_for(text: str, made_for: Processor) -> Any:
    """LLVM's text, compiled and loaded. The code lasts as long as the engine does."""
    import llvmlite
    import llvmlite.binding as llvm

    def machine() -> Any:
        target = llvm.Target.from_default_triple()
        return target.create_target_machine(cpu=made_for.name, features=made_for.features, opt=1, jit=True)

    with _LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        key = "\n".join([text, llvm.get_default_triple(), *made_for, llvmlite.__version__])
        path = cache_folder() / "compiled" / hashlib.sha256(key.encode()).hexdigest()
        if (code := _stored(path)) is None:
            # `lowering` leaves nothing for LLVM's optimiser to do, so only its code generator is run.
            module, target = llvm.parse_assembly(text), machine()
            module.triple, module.data_layout = target.triple, str(target.target_data)
            module.verify()
            code = bytes(target.emit_object(module))
            with contextlib.suppress(InputError):
                write_bytes(path, hashlib.sha256(code).digest() + code, overwrite=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    return engine


def _stored(path: Any) -> bytes | None:
    """The code that an earlier process left. A damaged or unreadable cache only costs time."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None
