"""Starting large libraries: whether compiled code may run, and shortening the wait for imports."""

from __future__ import annotations

import contextlib
import contextvars
import gc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def can_run_machine_code() -> bool:
    """Whether the system lets this process run code that it compiles. Where it does not, trying kills the process."""
    import llvmlite.binding as llvm

    try:
        llvm.check_jit_execution()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    """Importing makes a million objects that all stay, and Python would search them for garbage again and again."""
    before = gc.get_threshold()
    if not 0 < before[0] < _OBJECTS_BETWEEN_COLLECTIONS:  # an outer call or the user has seen to it
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def while_importing(importing: Callable[[], object], work: Callable[[], Result]) -> Result:
    """The result of `work`, which runs in another thread meanwhile.

    It gains only on compiled code. `work` must import nothing, since imports in two threads can block each other.
    """
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(contextvars.copy_context().run, work)
        with contextlib.suppress(Exception):  # whoever needs the library will meet its fault, and knows what to do
            importing()
        return running.result()
