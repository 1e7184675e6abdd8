"""What jointlife raises and warns, and the checks on arguments that every layer shares."""

from __future__ import annotations

import difflib
import functools
import importlib
import inspect
import math
import numbers
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

from jointlife.advice import Advised, advice_in, advised

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# The warnings given so far in a call that `warns_once`.
_GIVEN: ContextVar[Heard | None] = ContextVar("given", default=None)
_SURROGATES = re.compile("[\ud800-\udfff]")


class InputError(ValueError):
    """A file, option or argument that cannot be used. The message says what to change."""

    def __str__(self) -> str:
        return legible(super().__str__())


class MissingColumnError(InputError):
    """A file lacks a column that its reader needs, perhaps because it is another kind of file."""


class JointlifeWarning(UserWarning):
    """The base of jointlife's warnings."""


class DataWarning(JointlifeWarning):
    """Rows were left out, or the data say little about a model."""


class FitWarning(JointlifeWarning):
    """A fit or a comparison should not be trusted as it stands."""


class QuoteWarning(JointlifeWarning):
    """A price rests on a fit that has warnings, or on ages the data do not cover."""


def legible(text: str) -> str:
    r"""Text that can be written anywhere. A byte of a file's name that is not UTF-8 is spelled out, like \xe9."""

    def spelled(match: re.Match[str]) -> str:
        code = ord(match[0])  # Python holds such a byte as U+DC00 plus its value
        return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else f"\\u{code:04x}"

    return text if text.isascii() else _SURROGATES.sub(spelled, text)


class _UnderName(Advised):
    warning: str  # without the name


def under_name(name: str, warning: str) -> str:
    """A warning of one basis, with its name in front."""
    named = _UnderName(advised(f"{name}: ", warning))
    named.advice, named.warning = advice_in(warning), warning
    return named


def without_name(warning: str) -> str:
    """What `under_name` was given. A warning with no name in front comes back as it is."""
    return warning.warning if isinstance(warning, _UnderName) else warning


class Heard:
    """Some warnings, in order. One with a basis's name in front repeats the same words without it."""

    def __init__(self, warnings: Iterable[str] = ()) -> None:
        self.warnings: dict[str, None] = {}
        self._without_names: set[str] = set()
        for warning in warnings:
            self.add(warning)

    def __contains__(self, warning: str) -> bool:
        return warning in self.warnings or without_name(warning) in self.warnings or warning in self._without_names

    def add(self, warning: str) -> bool:
        """Keep a warning if it is new, and say whether it was."""
        if warning in self:
            return False
        self.warnings[warning] = None
        self._without_names.add(without_name(warning))
        return True


def distinct(warnings: Iterable[str]) -> list[str]:
    """The warnings in order, without repeats."""
    return list(Heard(warnings).warnings)


def warns_once(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a call that prices or reads several times over: it then gives each warning only once."""

    @functools.wraps(call)
    def without_repeats(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        token = _GIVEN.set(_GIVEN.get() or Heard())
        try:
            return call(*arguments, **keywords)
        finally:
            _GIVEN.reset(token)

    return without_repeats


def warn(message: str, category: type[JointlifeWarning]) -> None:
    """Warn at the user's own line, however deep in the library the cause lies."""
    given = _GIVEN.get()
    if given is not None and not given.add(message):
        return
    frames = traceback.walk_stack(inspect.currentframe())
    packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames]
    # Whatever lies within our outermost frame is our doing. Outside it, Python's own decorators may still stand.
    outermost = max(depth for depth, package in enumerate(packages) if package == __package__)
    users = (depth for depth in range(outermost + 1, len(packages)) if packages[depth] not in sys.stdlib_module_names)
    warnings.warn(message, category, stacklevel=next(users, outermost) + 1)


def one_of(what: str, value: Any, choices: Iterable[str]) -> str:
    """`value` if it is among `choices`. Otherwise an error that lists them, and suggests the nearest."""
    valid = list(choices)
    if isinstance(value, str) and value in valid:
        return value
    close = difflib.get_close_matches(str(value), valid, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(valid) or 'none'}.")


def number(what: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        limits = []
        if low > -math.inf:
            limits.append(f"at least {low:,.10g}")
        if high < math.inf:
            limits.append(f"at most {high:,.10g}")
        raise InputError(f"{what} must be {' and '.join(limits)}, not {value}.")
    return float(value)


def whole_number(what: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`, both included."""
    if number(what, value, low, high) % 1 != 0:
        raise InputError(f"{what} must be a whole number, not {value}.")
    return int(value)


def probability(what: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < number(what, value) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 0.9, not {value}.")
    return float(value)


def flag(what: str, value: object) -> bool:
    """True or False, or 1 or 0. Text is refused, because Python would take "no" for true."""
    import numpy as np  # not at the top, so that `jointlife --help` answers at once

    if isinstance(value, np.bool_ | numbers.Integral) and value in (0, 1):
        return bool(value)
    raise InputError(f"{what} must be True or False, without quotes, not {value!r}.")


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs the `{name}` extra. In the jointlife checkout run: pip install '.[{name}]'"
        ) from error
