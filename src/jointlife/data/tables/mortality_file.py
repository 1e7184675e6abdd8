"""Mortality files: TOML with a section for each role and sex. docs/life-tables.md gives the format."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jointlife import limits
from jointlife.advice import advised
from jointlife.data.tables.description import (
    ADJUSTING,
    FILE_KEYS,
    TABLE_KEYS,
    among,
    check_version,
    choice_in,
    described_table,
    hinting_at_keys,
    read_toml,
    source_in,
)
from jointlife.data.tables.improvement import Improvement
from jointlife.data.tables.layouts.scales import scale_from
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.longevity import SETTINGS, Longevity
from jointlife.errors import InputError, number, one_of, whole_number
from jointlife.files import PathLike, readable

VERSION = 2
_ROLES = ("member", "partner", "survivor")
_SEXES = ("male", "female")
_PROJECTING = ("scale", "base_year", "decimals", "exponential")
_KEYS = (*TABLE_KEYS, *_PROJECTING, "then")
# What a later table takes from the one before it, unless it gives its own.
_CARRIED_ON = (*_PROJECTING, *ADJUSTING, "fractional")


def read_mortality(path: PathLike) -> dict[str, Any]:
    """The two tables of each role and group, and any longevity risk. An error names the file and section."""
    path = readable(path, limits.SMALL_FILE_BYTES)
    content = read_toml(path, "is not a mortality file")
    with _naming(str(path)):
        check_version(content, VERSION)
        _check_keys(content, ("version", *_ROLES, "groups", "longevity"))
        _check_keys(content.get("longevity", {}), SETTINGS, "longevity")
        with _naming("[longevity]"):
            longevity = Longevity(**content["longevity"]) if "longevity" in content else None
        sections, groups = _Sections(path.parent), content.get("groups", {})
        if not isinstance(groups, dict):
            raise InputError("each group needs two sections, like [groups.disabled.male] and [groups.disabled.female].")
        roles = {
            role: sections.pair(content.get(role, {}), role) for role in _ROLES if role in content or role == "member"
        }
        groups = {name: sections.pair(given, f"groups.{name}") for name, given in groups.items()}
        return {**roles, "groups": groups, "longevity": longevity}


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Put the place before an error's message. A `DataError` keeps its class and its problems."""
    try:
        yield
    except InputError as error:
        error.args = (advised(f"{place}: ", error),)
        raise


def _check_keys(given: Any, keys: Sequence[str], section: str = "") -> None:
    if not isinstance(given, dict):
        raise InputError(f"{section} must be a section, written [{section}], with some of: {', '.join(keys)}.")
    for key in given:
        one_of(f"key of [{section}]:" if section else "key", key, keys)


class _Sections:
    """Reads the sections of one file, and each scale only once however many of them name it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._scales: dict[str, Improvement] = {}

    def pair(self, given: Any, section: str) -> list[LifeTable]:
        """The men's table, and the women's. With `male_share`, each is the same blend of the two."""
        _check_keys(given, (*_SEXES, "male_share"), section)
        if not set(given) >= set(_SEXES):
            raise InputError(f"it needs both [{section}.male] and [{section}.female]. See docs/life-tables.md.")
        men, women = (self.table(given[sex], f"{section}.{sex}") for sex in _SEXES)
        if "male_share" not in given:
            return [men, women]
        with _naming(f"[{section}]"):
            return [men.blended(women, share=number("male_share (0.6 for 60%)", given["male_share"], 0, 1))] * 2

    def table(self, given: Any, section: str) -> LifeTable:
        """A section's table, joined to those that follow it."""
        _check_keys(given, _KEYS, section)
        with _naming(f"[{section}]"):
            table = self._one_table(given)
        at = 0
        while "then" in given:
            section += ".then"
            _check_keys(given["then"], ("at", *_KEYS), section)
            # A grid is its own projection.
            carried = [key for key in _CARRIED_ON if "grid" not in given["then"] or key not in _PROJECTING]
            given = among(given, carried) | given["then"]
            with _naming(f"[{section}]"):
                if "at" not in given:
                    raise InputError("`at` must give the age at which this table takes over.")
                at = whole_number("at", given["at"], at + 1)
                table = table.then(self._one_table(given), at=at)
        return table

    def _one_table(self, given: Mapping[str, Any]) -> LifeTable:
        table = described_table(given, self._folder)
        if not among(given, _PROJECTING):
            return table
        if "scale" not in given or "base_year" not in given:
            raise InputError("a projection needs both `scale` and `base_year`, the year of the table's rates.")
        return table.projected(self._scale(given["scale"]), **among(given, _PROJECTING[1:]))

    def _scale(self, given: Any) -> Improvement | float:
        """A flat rate, an SOA number, a file, or a file with its reading options."""
        if isinstance(given, bool) or not isinstance(given, str | int | float | dict):
            raise InputError("`scale` must give a yearly rate such as 0.01, an SOA number, or a file in quotes.")
        if isinstance(given, float) or given == 0:
            return float(given)
        options = given if isinstance(given, dict) else {"table": given}
        _check_keys(options, ("source", "table", *FILE_KEYS), "scale")
        if repr(options) not in self._scales:
            source, reading = source_in(options, self._folder), among(options, FILE_KEYS)
            with hinting_at_keys(options):
                self._scales[repr(options)] = scale_from(source, table=choice_in(options), **reading)
        return self._scales[repr(options)]
