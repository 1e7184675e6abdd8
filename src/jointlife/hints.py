"""The advice in messages, and its spelling in a TOML file.

A message gives advice as Python, followed by any flag in brackets: `time_unit="days" (--time-unit)`. `HINT` is the
grammar of that, and the only text that is looked for. `cli/advice.py` spells it for the command line.
"""

from __future__ import annotations

import re

_QUOTED = r"\"[^\"]*\"|'[^']*'"
_VALUE = rf"{_QUOTED}|\{{[^{{}}]*\}}|\((?:{_QUOTED}|[^()\"'])*\)|\.\.\.|\w+(?:\.\d+)?"
_FURTHER_VALUE = rf"(?:, | or )(?:{_QUOTED}|\d+\b|True|False)"
_KEYWORD = rf"(?P<keyword>\w+)=(?P<values>(?:{_VALUE})(?:{_FURTHER_VALUE})*)?"
_CALL = r"\w+(?:[._]\w+)+(?:\((?:[^()]|\([^()]*\))*\))?"
_FLAG = r"\((?P<flag>--[a-z-]+)(?P<rest>(?:\"[^\"]*\"|[^()])*)\)"
# Only these are advice even with no flag after them. Others, such as encoding="utf-8", may be quoted from a file.
_BARE = rf"(?<![\w-])(?P<bare>columns|select)=(?P<given>{_VALUE})?"
HINT = re.compile(rf"(?:(?<![\w-])(?P<python>{_KEYWORD}|{_CALL}) ?)?{_FLAG}|{_BARE}")
_ITEM = re.compile(rf"{_QUOTED}|\.\.\.|\w+(?:\.\d+)?")
_SWITCHES = ("select", "insist", "percent")


def items_in(values: str) -> list[str]:
    """The texts and numbers in some Python, without their quotes."""
    return [item[1:-1] if item[0] in "\"'" else item for item in _ITEM.findall(values) if item != "or"]


def as_toml(keyword: str, values: str) -> str:
    """A reader's keyword and the values that a hint gives it, as a line of TOML."""
    items = items_in(values)
    if keyword in _SWITCHES:
        return " or ".join(f"{keyword} = {item.lower()}" for item in items or ["True"])
    if keyword == "columns":
        pairs = [f'{ours} = "{theirs}"' for ours, theirs in zip(items[::2], items[1::2])] or ['OURS = "YOURS"']
        return f"columns = {{ {', '.join(pairs)} }}"
    written = [item if keyword == "table" and re.fullmatch("[1-9][0-9]*", item) else f'"{item}"' for item in items]
    if values.startswith("("):
        return f"{keyword} = [{', '.join(written)}]"
    return " or ".join(f"{keyword} = {item}" for item in written or ['"NAME"'])
