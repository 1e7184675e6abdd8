"""The library's advice, as it is typed on the command line or in a TOML file.

`jointlife.hints` gives the grammar of a hint, and `flags/reading.py` how a reading option is spelled for each file.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from jointlife.cli.flags.reading import BOTH_SEXES, MAIN, OPTIONS, Role
from jointlife.cli.parser import COMMANDS, flags_of, is_switch
from jointlife.hints import HINT, as_toml, items_in

_PLACEHOLDERS = ("...", "that name", "your name")
_KEYWORD_OF_FLAG = {MAIN.flag(keyword): keyword for keyword in OPTIONS} | {"--ultimate": "select"}


@dataclass(frozen=True)
class Origin:
    """The file that a message is about: one that flags reach in these roles, one in a TOML file, or a saved fit."""

    roles: Sequence[Role] = (MAIN,)
    toml: str | None = None
    saved_fit: bool = False


def worded(message: str, command: str, origin: Origin) -> str:
    """The message with each hint as it must be typed to reach that file."""
    closing: dict[str, None] = {}  # sentences to add, each once

    def respelled(hint: re.Match[str]) -> str:
        flag, rest = hint["flag"], hint["rest"]
        keyword = hint["keyword"] or hint["bare"] or _KEYWORD_OF_FLAG.get(flag)
        values = hint["values"] or hint["given"] or ""
        if keyword in OPTIONS:
            values = values or ("False" if flag == "--ultimate" else "")
            if origin.toml is None:
                typed = _placed(_reading_flags(keyword, values, rest or "", origin.roles), command, origin)
                if keyword in ("sheet", "table") and len(origin.roles) > 1:
                    closing["That is only an example: name the men's and then the women's."] = None
            else:
                typed = as_toml(keyword, values)
                closing[f"That key goes in the table's section of {origin.toml}."] = None
        else:
            typed = _placed(_other_flag(flag, rest, keyword, values), command, origin)
        return typed if hint["python"] or hint["bare"] else f"({typed})"

    text = HINT.sub(respelled, message)
    return " ".join([text, *closing])


def _items(values: str) -> list[str]:
    """A hint's values, with NAME for any that the user must fill in."""
    return ["NAME" if item in _PLACEHOLDERS else item for item in items_in(values)]


def _for_shell(word: str) -> str:
    """Marks such as the comma are quoted too, or they would pass for the sentence's."""
    return f"'{word}'" if word in (".", ",") else shlex.quote(word)


def _reading_flags(keyword: str, values: str, rest: str, roles: Sequence[Role]) -> str:
    """A reading option for each of the roles, with the values that the library named."""
    option, items = OPTIONS[keyword], _items(values)
    if option.metavar is None:
        roles = [BOTH_SEXES] if len(roles) > 1 else roles
        choices = [roles[0].flag(keyword, item != "False") for item in items if item != "False" or option.off]
        if items and not choices:
            return f"no {roles[0].flag(keyword)}"
        return " or ".join(choices) or roles[0].flag(keyword)
    if keyword == "columns":
        items = [f"{ours}={theirs}" for ours, theirs in zip(items[::2], items[1::2])]
    words = [_for_shell(item) for item in items] or [rest.strip() or option.metavar]
    together = values.startswith(("{", "("))  # otherwise they are alternatives
    choices = [
        " ".join(f"{role.flag(keyword)} {word}" for role in roles for word in chosen)
        for chosen in ([words] if together else [[word] for word in words])
    ]
    return " or ".join(choices)


def _other_flag(flag: str, rest: str, keyword: str | None, values: str) -> str:
    """The flag with the values that the library named, or else as its bracket has it."""
    items = _items(values)
    plain_values = items and not values.startswith(("{", "(")) and not {"True", "False", "None", "NAME"} & set(items)
    if keyword and plain_values and flag.endswith(keyword.replace("_", "-")) and not is_switch(flag):
        return " or ".join(f"{flag} {_for_shell(item)}" for item in items)
    return flag + rest


def _placed(typed: str, command: str, origin: Origin) -> str:
    """Where this command cannot act on the advice, name one that can. A saved fit changes only by fitting again."""
    flag = next(word for word in typed.replace(",", " ").split() if word.startswith("--"))
    takers = [name for name in dict.fromkeys(("fit", "quote", *COMMANDS)) if flag in flags_of(name)]
    if not takers or (command in takers and not (origin.saved_fit and "fit" in takers)):
        return typed
    return f"`jointlife {takers[0]} {typed}`"
