"""A life table as a TOML file describes it. Model files and mortality files share this."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jointlife import limits
from jointlife.advice import Advice, respelled
from jointlife.data.formats.text_files import decode
from jointlife.data.tables.layouts.life_tables import life_table_from
from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import InputError, whole_number
from jointlife.files import expanded

FILE_KEYS = ("columns", "sheet", "decimal", "encoding")
# The keys for `read_life_table`, and those for `LifeTable.adjusted`.
_READING = (*FILE_KEYS, "fractional", "select", "insist", "grid")
ADJUSTING = ("multiplier", "age_shift", "accident", "improvement")
TABLE_KEYS = ("source", "table", *_READING, *ADJUSTING)
# TOML's four kinds of string, and a comment. None needs its closing mark, so that no text is searched twice.
_FREE_TEXT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)


def read_toml(path: Path, otherwise: str) -> dict[str, Any]:
    """A file's content. `otherwise` says what a file that is not TOML fails to be."""
    try:
        text = re.sub("\r\n?", "\n", decode(path.read_bytes(), "it", legacy=False))
        excess = _excess_in(text)
        content = {} if excess else tomllib.loads(text)
    except (tomllib.TOMLDecodeError, InputError, RecursionError) as error:
        reason = f" ({error})" if isinstance(error, tomllib.TOMLDecodeError) else ""
        raise InputError(f"{path} {otherwise} in TOML and UTF-8{reason}.") from None
    if excess or _depth(content) > limits.TOML_DEPTH:
        excess = excess or f"nests more than the limit of {limits.TOML_DEPTH} levels"
        raise InputError(f"{path} {otherwise}: it {excess}. Correct it, or check that it is the right file.")
    return content


def _excess_in(text: str) -> str:
    """What is too large to parse. A dotted key costs the square of its length, and a long integer fits no float."""
    bare = _FREE_TEXT.sub("", text)
    if len(bare) - sum(map(bare.count, " \t\n")) > limits.TOML_CHARACTERS:
        return f"has more than the limit of {limits.TOML_CHARACTERS:,} characters in keys and numbers"
    if any(key[0].count(".") >= limits.TOML_DEPTH for key in re.finditer(r"[^=,\n]+", bare)):
        return f"has a dotted key of more than the limit of {limits.TOML_DEPTH} parts"
    if any(len(word) > limits.TOML_WORD for word in re.findall(r"\w+", bare)):
        return f"has a number or key of more than the limit of {limits.TOML_WORD} characters"
    return ""


def _depth(content: dict[str, Any]) -> int:
    """The levels of sections and lists. It does not recurse, since there may be too many for that."""
    depth, level = 0, list[Any]([content])
    while level:
        inside = (value for one in level for value in (one.values() if isinstance(one, dict) else one))
        depth, level = depth + 1, [value for value in inside if isinstance(value, dict | list)]
    return depth


def check_version(content: Mapping[str, Any], newest: int) -> None:
    """Refuse a format that this release does not know. A file that names none is format 1."""
    if whole_number("version", content.get("version", 1), 1) > newest:
        raise InputError(f"this is format {content['version']}, from a newer jointlife. Upgrade jointlife.")


def source_in(given: Mapping[str, Any], folder: Path) -> Path | int:
    """The SOA number or the path under `source`, or else under `table`. A path starts from the TOML file's `folder`."""
    key = "source" if "source" in given else "table"
    source = given.get(key)
    if isinstance(source, bool) or not isinstance(source, str | int):
        raise InputError(f"`{key}` must give a file in quotes, or an SOA number.")
    return folder / expanded(source) if isinstance(source, str) else source


def choice_in(given: Mapping[str, Any]) -> Any:
    """Beside `source`, the key `table` chooses one of the source's tables."""
    return given.get("table") if "source" in given else None


@contextmanager
def hinting_at_keys(given: Mapping[str, Any]) -> Iterator[None]:
    """Turn the options that an error suggests into keys of the TOML file, which is where they would go."""

    def as_key(advice: Advice) -> str | None:
        if advice.keyword not in TABLE_KEYS:
            return None
        needs_source = advice.keyword == "table" and "source" not in given
        return f"`{advice.in_toml()}`{', with the file or SOA number under `source`' if needs_source else ''}"

    try:
        yield
    except InputError as error:
        error.args = (respelled(error, as_key),)
        raise


def among(given: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """Those of the keys that were given, with their values."""
    return {key: given[key] for key in keys if key in given}


def described_table(given: Mapping[str, Any], folder: Path) -> LifeTable:
    """The table that `TABLE_KEYS` describe, read and adjusted."""
    with hinting_at_keys(given):
        table = life_table_from(source_in(given, folder), table=choice_in(given), **among(given, _READING))
    return table.adjusted(**among(given, ADJUSTING))
