"""Model files: TOML with `Model`'s options, [priors] and [parameters]. docs/files.md gives the format."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from jointlife import limits
from jointlife.advice import advised
from jointlife.data.tables.description import TABLE_KEYS, check_version, described_table, read_toml
from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import DataWarning, InputError, legible, one_of, warn
from jointlife.files import PathLike, readable
from jointlife.models.margins.formulas import Formula, Gompertz, Makeham, Weibull
from jointlife.models.options import CHOICES, FORMULAS_OF_COVARIATES

Built = TypeVar("Built")
# Format 2 has no pooling, and fewer families of prior.
# Format 1 also has no multiplier, covariates or projected margins.
VERSION = 3
_KEYS = ("version", "name", "margins", *CHOICES, *FORMULAS_OF_COVARIATES, "priors", "parameters")
# A margin's keys say which formula it is, and in which form.
_FORMULAS: dict[frozenset[str], Callable[..., Formula]] = {
    frozenset({"mode", "dispersion"}): Gompertz,
    frozenset({"B", "c"}): Gompertz.from_bc,
    frozenset({"mode", "dispersion", "constant"}): Makeham,
    frozenset({"A", "B", "c"}): Makeham.from_abc,
    frozenset({"s", "g", "c"}): Makeham.from_sgc,
    frozenset({"shape", "scale"}): Weibull,
}


def read_model(path: PathLike, build: Callable[..., Built]) -> Built:
    """Call `build`, which is the class `Model`, with a file's options. Any error names the file."""
    path = readable(path, limits.SMALL_FILE_BYTES)
    content = read_toml(path, "is neither a saved fit nor a model file")
    try:
        check_version(content, VERSION)
        if not content:
            raise InputError("it is empty. docs/files.md shows what a model file holds.")
        options = {one_of("key", key, _KEYS): value for key, value in content.items() if key != "version"}
        options["fixed"] = options.pop("parameters", None)
        if isinstance(options.get("margins"), dict):
            if set(options["margins"]) != {"male", "female"}:
                raise InputError("[margins] needs [margins.male] and [margins.female], and nothing else.")
            options["margins"] = [_margin(options["margins"][sex], path.parent) for sex in ("male", "female")]
        return build(**{"name": legible(path.stem), **options})
    except InputError as error:
        raise InputError(advised(f"{path}: ", error)) from None


def _margin(given: Any, folder: Path) -> Formula | LifeTable:
    """One sex's mortality. A table's path starts from the model file's `folder`."""
    if isinstance(given, dict) and frozenset(given) in _FORMULAS:
        return _FORMULAS[frozenset(given)](**given)
    if not isinstance(given, dict) or not isinstance(given.get("source", given.get("table")), str | int):
        forms = "; ".join(", ".join(sorted(names)) for names in _FORMULAS)
        raise InputError(
            f"a margin needs `table` or `source` (a file or an SOA number), or one of these sets: {forms}."
        )
    for key in given:
        one_of("key of a margin", key, TABLE_KEYS)
    table = described_table(given, folder)
    for warning in table.warnings:
        warn(warning, DataWarning)
    return table
