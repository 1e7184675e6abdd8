"""Several kernels run one after another by one call, with no Python between them.

They share a scratch array, which starts as the caller's point followed by zeros. Each kernel takes its shared inputs
from one place in it, and adds its totals at another. The scratch is on the stack, so threads may call at the same time.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointlife.inference.compiler.machine_code import ADDRESS, COUNT, Kernel, engine_for, processor

# The plan holds the scratch's length, the number of calls, where the result is, a count of the points recorded, and
# six numbers for each call. The result is a value and its slopes. `run` and `record` take the arguments that nutpie
# gives a compiled model. `run` returns 1, which tells nutpie to reject the point, if the value is not finite.
_TEXT = """
define void @copy(ptr %from, i64 %step, ptr %to, i64 %count) {
entry:
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %offset = mul i64 %i, %step
  %source = getelementptr double, ptr %from, i64 %offset
  %target = getelementptr double, ptr %to, i64 %i
  %value = load double, ptr %source
  store double %value, ptr %target
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %done
done:
  ret void
}
define i64 @run(i64 %size, ptr %point, ptr %slopes, ptr %value, ptr %plan) {
entry:
  %head = load [3 x i64], ptr %plan
  %length = extractvalue [3 x i64] %head, 0
  %calls = extractvalue [3 x i64] %head, 1
  %result.at = extractvalue [3 x i64] %head, 2
  %first = getelementptr i64, ptr %plan, i64 4
  %scratch = alloca double, i64 %length, align 64
  store double 0.0, ptr %scratch
  call void @copy(ptr %scratch, i64 0, ptr %scratch, i64 %length)
  call void @copy(ptr %point, i64 1, ptr %scratch, i64 %size)
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %at = getelementptr [6 x i64], ptr %first, i64 %i
  %call = load {ptr, i64, ptr, i64, ptr, i64}, ptr %at
  %kernel = extractvalue {ptr, i64, ptr, i64, ptr, i64} %call, 0
  %shared.at = extractvalue {ptr, i64, ptr, i64, ptr, i64} %call, 1
  %rows = extractvalue {ptr, i64, ptr, i64, ptr, i64} %call, 2
  %count = extractvalue {ptr, i64, ptr, i64, ptr, i64} %call, 3
  %tables = extractvalue {ptr, i64, ptr, i64, ptr, i64} %call, 4
  %out.at = extractvalue {ptr, i64, ptr, i64, ptr, i64} %call, 5
  %shared = getelementptr double, ptr %scratch, i64 %shared.at
  %out = getelementptr double, ptr %scratch, i64 %out.at
  call void %kernel(ptr %shared, ptr %rows, i64 %count, ptr %tables, ptr %out, i64 0)
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %calls
  br i1 %more, label %loop, label %done
done:
  %result = getelementptr double, ptr %scratch, i64 %result.at
  %height = load double, ptr %result
  store double %height, ptr %value
  %rest = getelementptr double, ptr %result, i64 1
  call void @copy(ptr %rest, i64 1, ptr %slopes, i64 %size)
  %zero = fsub double %height, %height
  %infinite = fcmp uno double %zero, %zero
  %status = zext i1 %infinite to i64
  ret i64 %status
}
define i64 @record(i64 %size, i64 %same, ptr %point, ptr %out, ptr %plan) {
  call void @copy(ptr %point, i64 1, ptr %out, i64 %size)
  %recorded = getelementptr i64, ptr %plan, i64 3
  %before = load volatile i64, ptr %recorded
  %after = add i64 %before, 1
  store volatile i64 %after, ptr %recorded
  ret i64 0
}"""


class Call(NamedTuple):
    """One kernel on some rows. `shared_at` and `out_at` are places in the scratch array."""

    kernel: Kernel
    rows: np.ndarray
    shared_at: int
    out_at: int


class LogDensity:
    """A function from a point of `size` numbers to a value and its slopes, which the last of the `calls` gives.

    `address` is that of a C function of the size, the point, where to put the slopes and the value, and `plan`.
    `recorder` is that of one which copies a point out.
    """

    def __init__(self, size: int, calls: Sequence[Call]) -> None:
        self.size = size
        self._calls = [call._replace(rows=call.kernel.checked(call.rows)) for call in calls if len(call.rows)]
        length = max(call.out_at + call.kernel.outputs * call.kernel.lanes for call in self._calls)
        numbers = [length, len(self._calls), self._calls[-1].out_at, 0]
        for kernel, rows, shared_at, out_at in self._calls:
            numbers += [kernel.address, shared_at, rows.ctypes.data, len(rows), kernel.tables.ctypes.data, out_at]
        self.plan = np.array(numbers, np.uint64)
        self._engine = engine_for(_TEXT, processor())
        self.address = self._engine.get_function_address("run")
        self.recorder = self._engine.get_function_address("record")
        self._run = ctypes.CFUNCTYPE(COUNT, COUNT, ADDRESS, ADDRESS, ADDRESS, ADDRESS)(self.address)

    @property
    def recorded(self) -> int:
        """About how many points have been recorded, for a progress bar. Threads may lose a few of each other's."""
        return int(self.plan[3])

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        numbers = np.empty(2 * self.size + 1)  # the point, the slopes and the value
        numbers[: self.size] = point
        start, length = numbers.ctypes.data, self.size * numbers.itemsize
        self._run(self.size, start, start + length, start + 2 * length, self.plan.ctypes.data)
        return numbers.item(-1), numbers[self.size : -1]
