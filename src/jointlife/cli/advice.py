"""The library's advice, as it is typed on the command line or in a TOML file.

A message gives advice as Python, followed by any flag in brackets: `time_unit="days" (--time-unit)`. `_HINT` is the
grammar of that, and the only text that is looked for. `flags/reading.py` says how a reading option is spelled for
each file.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from jointlife.cli.flags.reading import BOTH_SEXES, MAIN, OPTIONS, Role
from jointlife.cli.parser import COMMANDS, flags_of, is_switch

_QUOTED = r"\"[^\"]*\"|'[^']*'"
_VALUE = rf"{_QUOTED}|\{{[^{{}}]*\}}|\((?:{_QUOTED}|[^()\"'])*\)|\.\.\.|\w+(?:\.\d+)?"
_FURTHER_VALUE = rf"(?:, | or )(?:{_QUOTED}|\d+\b|True|False)"
_KEYWORD = rf"(?P<keyword>\w+)=(?P<values>(?:{_VALUE})(?:{_FURTHER_VALUE})*)?"
_CALL = r"\w+(?:[._]\w+)+(?:\((?:[^()]|\([^()]*\))*\))?"
_FLAG = r"\((?P<flag>--[a-z-]+)(?P<rest>(?:\"[^\"]*\"|[^()])*)\)"
# Only these are advice even with no flag after them. Others, such as encoding="utf-8", may be quoted from a file.
_BARE = rf"(?<![\w-])(?P<bare>columns|select)=(?P<given>{_VALUE})?"
_HINT = re.compile(rf"(?:(?<![\w-])(?P<python>{_KEYWORD}|{_CALL}) ?)?{_FLAG}|{_BARE}")
_ITEM = re.compile(rf"{_QUOTED}|\.\.\.|\w+(?:\.\d+)?")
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
                typed = _toml_key(keyword, values)
                closing[f"That key goes in the table's section of {origin.toml}."] = None
        else:
            typed = _placed(_other_flag(flag, rest, keyword, values), command, origin)
        return typed if hint["python"] or hint["bare"] else f"({typed})"

    text = _HINT.sub(respelled, message)
    return " ".join([text, *closing])


def _items(values: str) -> list[str]:
    """The texts and numbers in some Python, without their quotes."""
    items = [item[1:-1] if item[0] in "\"'" else item for item in _ITEM.findall(values) if item != "or"]
    return ["NAME" if item in _PLACEHOLDERS else item for item in items]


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


def _toml_key(keyword: str, values: str) -> str:
    """The same option as a line of TOML."""
    items = _items(values)
    if OPTIONS[keyword].metavar is None:
        return " or ".join(f"{keyword} = {item.lower()}" for item in items or ["True"])
    if keyword == "columns":
        pairs = [f'{ours} = "{theirs}"' for ours, theirs in zip(items[::2], items[1::2])] or ['OURS = "YOURS"']
        return f"columns = {{ {', '.join(pairs)} }}"
    quoted = [f'"{item}"' for item in items or ["NAME"]]
    if values.startswith("("):
        return f"{keyword} = [{', '.join(quoted)}]"
    return " or ".join(f"{keyword} = {item}" for item in quoted)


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
