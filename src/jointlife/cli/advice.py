"""The library's advice, as it must be typed to reach the file that a message is about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from jointlife.advice import Advice, advice_in, respelled
from jointlife.cli.flags.reading import BOTH_SEXES, MAIN, OPTIONS, Role
from jointlife.cli.parser import COMMANDS, flags_of


@dataclass(frozen=True)
class Origin:
    """The file that a message is about: one that flags reach in these roles, one in a TOML file, or a saved fit."""

    roles: Sequence[Role] = (MAIN,)
    toml: str | None = None
    saved_fit: bool = False


def worded(message: object, command: str, origin: Origin) -> str:
    """The message with its advice as flags, or as the keys of a TOML file."""

    def spelling(advice: Advice) -> str:
        if advice.keyword not in OPTIONS:
            return _placed(advice.in_shell(), command)
        return advice.in_toml() if origin.toml else _placed(_reading_flags(advice, origin.roles), command)

    text, keywords = respelled(message, spelling), {advice.keyword for advice in advice_in(message)}
    if origin.toml and keywords & set(OPTIONS):
        return f"{text} That key goes in the table's section of {origin.toml}."
    if origin.saved_fit and "(--" in text:  # a saved fit holds only the text of its warnings
        return f"{text} (Saved with the fit, which only `jointlife fit` can change.)"
    if len(origin.roles) > 1 and keywords & {"sheet", "table"}:
        return f"{text} That is only an example: name the men's and then the women's."
    return str(text)


def _reading_flags(advice: Advice, roles: Sequence[Role]) -> str:
    """A reading option has a flag for each file of a command."""
    option = OPTIONS[advice.keyword]
    if option.metavar:
        return advice.in_shell(*(role.flag(advice.keyword) for role in roles))
    role, on = BOTH_SEXES if len(roles) > 1 else roles[0], advice.values != (False,)
    return role.flag(advice.keyword, on) if on or option.off else f"no {role.flag(advice.keyword)}"


def _placed(typed: str, command: str) -> str:
    """Where this command cannot act on the advice, name one that can."""
    flag = next(word for word in typed.split() if word.startswith("--"))
    takers = [name for name in dict.fromkeys(("fit", "quote", *COMMANDS)) if flag in flags_of(name)]
    return typed if command in takers or not takers else f"`jointlife {takers[0]} {typed}`"
