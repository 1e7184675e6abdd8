"""What a message advises the user to pass, held as data, so that the command and TOML files can each respell it.

    raise InputError(advised("Say which unit they are in: ", Advice("time_unit", "days", "months"), "."))

An f-string, `+` or `join` gives plain text and loses the data, so put one message inside another with `advised` too.
"""

from __future__ import annotations

import json
import shlex
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


class Blank(NamedTuple):
    """A value that only the user knows."""

    in_python: str
    in_shell: str


NAME, VALUE = Blank('"that name"', "NAME"), Blank("...", "VALUE")


class Advice:
    """A keyword, and the values to choose from: `Advice("decimal", ".", ",")`, or `Advice("columns", {"end": NAME})`.

    With no values it is only named, and may be a call: `Advice("with_longevity()", flag="--longevity")`. Unless given,
    the `flag` is the keyword's, in the singular for a mapping.
    """

    def __init__(self, keyword: str, *values: Any, flag: str = "") -> None:
        name = keyword.removesuffix("s") if values and isinstance(values[0], Mapping) else keyword
        self.keyword, self.values, self.flag = keyword, values, flag or f"--{name.replace('_', '-')}"

    def __str__(self) -> str:
        """In Python, and then as a flag, since a page or a saved fit may be read by users of either."""
        values = " or ".join(map(_in_python, self.values))
        return f"{self.keyword}{'=' if values else ''}{values} ({self.in_shell()})"

    def in_shell(self, *flags: str) -> str:
        """As it is typed, with its own flag, or else with each of these."""

        def typed(value: Any) -> str:
            return " ".join(f"{flag} {word}".rstrip() for flag in flags or [self.flag] for word in _shell_words(value))

        return " or ".join(map(typed, self.values or [True]))

    def in_toml(self) -> str:
        """As a line of a model file or a mortality file."""
        return " or ".join(f"{self.keyword} = {_in_toml(value)}" for value in self.values or [NAME])


class Advised(str):
    """A message that knows the advice in it."""

    advice: tuple[Advice, ...] = ()


def advised(*parts: object) -> Advised:
    """One message from text, advice, other messages and errors."""
    message = Advised("".join(map(str, parts)))
    message.advice = tuple(advice for part in parts for advice in advice_in(part))
    return message


def advised_lines(lines: Iterable[object], between: str = "\n") -> Advised:
    """`between.join(lines)`, which keeps their advice."""
    return advised(*[part for line in lines for part in (between, line)][1:])


def advice_in(message: object) -> tuple[Advice, ...]:
    """Of a message, an error or a warning. Plain text, such as a saved fit holds, has none."""
    if isinstance(message, BaseException):
        return tuple(advice for argument in message.args for advice in advice_in(argument))
    return (message,) if isinstance(message, Advice) else message.advice if isinstance(message, Advised) else ()


def respelled(message: object, spelling: Callable[[Advice], str | None]) -> Advised:
    """The message with its advice spelled another way. Any for which `spelling` gives None stays as it is."""
    text, left = str(message), []
    for advice in sorted(advice_in(message), key=lambda one: -len(str(one))):  # a short one may end a longer one
        if (spelled := spelling(advice)) is None:
            left.append(advice)
        else:
            text = text.replace(str(advice), spelled)
    result = Advised(text)
    result.advice = tuple(left)
    return result


def _in_python(value: Any) -> str:
    if isinstance(value, Blank):
        return value.in_python
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_in_python(key)}: {_in_python(item)}' for key, item in value.items())}}}"
    if isinstance(value, tuple | list):
        items = ", ".join(map(_in_python, value))
        return f"({items})" if isinstance(value, tuple) else f"[{items}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)


def _in_toml(value: Any) -> str:
    if isinstance(value, Blank):
        return NAME.in_python
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_in_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def _shell_words(value: Any) -> list[str]:
    """One for each time that the flag is given. A switch takes an empty one."""
    if isinstance(value, bool | Blank):
        return ["" if isinstance(value, bool) else value.in_shell]
    if isinstance(value, Mapping):
        return [shlex.quote(f"{key}={getattr(item, 'in_shell', item)}") for key, item in value.items()]
    if isinstance(value, tuple | list):
        return [word for item in value for word in _shell_words(item)]
    # A lone mark is quoted too, or it would pass for the sentence's.
    return [f"'{value}'" if value in (".", ",") else shlex.quote(str(value))]
