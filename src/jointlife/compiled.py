"""Loops that Numba compiles. Importing it takes a while, so a module that uses this is imported only when needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from jointlife.errors import QuoteWarning, warn
from jointlife.starting import can_run_machine_code

Loop = TypeVar("Loop", bound=Callable[..., Any])
# Threads run together, a division by 0 is not looked for, and a product and a sum may be done as one operation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def compiled(loop: Loop) -> Loop:
    """The same function as machine code, which is made at its first call and kept on disk."""
    if not can_run_machine_code():
        warn("This system forbids compiled code, so prices take a hundred times as long, or more.", QuoteWarning)
        return loop
    import numba

    try:
        return cast(Loop, numba.njit(cache=True, **_OPTIONS)(loop))
    except RuntimeError:  # there is no folder to keep it in
        return cast(Loop, numba.njit(**_OPTIONS)(loop))
