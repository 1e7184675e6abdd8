"""From the values of flags to keywords."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

from jointlife.cli.flags.reading import Role
from jointlife.errors import InputError


def picked(options: Namespace, *names: str) -> dict[str, Any]:
    """These options, to pass on as keywords."""
    return {name: getattr(options, name) for name in names}


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that the user typed. None of them may have a default."""
    return {name: value for name, value in picked(options, *names).items() if value is not None}


def assignments(flag: str, texts: Sequence[str], convert: Callable[[str], Any] = str) -> dict[str, Any]:
    """The values of a flag that is repeated as NAME=VALUE."""
    values = {}
    for text in texts:
        # A parameter's name may hold the sign itself, as effect[region=north] does.
        name, equals, value = (
            text.partition("]=") if re.match(r"\s*(effect|dependence)\[", text) else text.partition("=")
        )
        name += equals.removesuffix("=")
        try:
            if not equals:
                raise ValueError(text)
            values[name.strip()] = convert(value)
        except ValueError:
            kind = "VALUE" if convert is str else "NUMBER"
            raise InputError(f"{flag} takes NAME={kind}, not {text!r}.") from None
    return values


def covariates_of(options: Namespace) -> dict[str, str]:
    """Each `--covariate`. The model knows which are numbers and which are categories, so they stay as text."""
    return assignments("--covariate", options.covariate)


def reading_options(options: Namespace, role: Role) -> dict[str, Any]:
    """The reader's keywords that were typed for the file in this role."""
    values = {keyword: getattr(options, role.dest(keyword)) for keyword in role.keywords}
    typed = {keyword: value for keyword, value in values.items() if value not in (None, [])}
    if "columns" in typed:
        typed["columns"] = assignments(role.flag("columns"), typed["columns"])
    return typed
