"""Keeping other libraries' warnings from the user, without losing those of another thread.

`warnings.catch_warnings` will not do. It swaps the filters of the whole process, and when two threads leave it in the
order they entered, the first one's filters stay for good.
"""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_READING = threading.RLock()


@contextmanager
def ignoring(libraries: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore what some libraries, written like "a|b", warn of. No other filter is touched."""
    entry = ("ignore", None, category, re.compile(rf"({libraries})(\.|$)"), 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the user may have reset the filters meanwhile
            filters.remove(entry)


@contextmanager
def taking_turns() -> Iterator[None]:
    """Marks a reader. pandas enters `catch_warnings` many times in each, so only one thread reads at a time."""
    with _READING:
        yield
