"""Contracts by the names used on the command line and in files of policies."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from jointlife.errors import one_of
from jointlife.pricing.contracts.annuity import Annuity
from jointlife.pricing.contracts.columns import TermError
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.contracts.endowment import Endowment, PureEndowment
from jointlife.pricing.contracts.insurance import Insurance

_ANNUITY = (
    "frequency",
    "timing",
    "term",
    "deferral",
    "guarantee",
    "escalation",
    "next_increase",
    "revaluation",
    "method",
)
_PENSION = (*_ANNUITY, "share", "early_death")
_INSURANCE = ("frequency", "term", "deferral", "simultaneous")
_ENDOWMENT = ("frequency", "term", "simultaneous")

# Each name's constructor and the terms it takes.
CONTRACTS_BY_NAME: dict[str, tuple[Callable[..., Contract], tuple[str, ...]]] = {
    "joint-life": (Annuity.joint_life, _ANNUITY),
    "last-survivor": (Annuity.last_survivor, _ANNUITY),
    "joint-and-survivor": (Annuity.joint_and_survivor, (*_ANNUITY, "share")),
    "contingent": (Annuity.contingent, _PENSION),
    "pop-up": (Annuity.pop_up, (*_PENSION, "rises_to")),
    "reversionary": (Annuity.reversionary, (*_ANNUITY, "early_death")),
    "reversionary-to-x": (partial(Annuity.reversionary, "x"), _ANNUITY),
    "x-life": (partial(Annuity.single_life, "x"), _ANNUITY),
    "y-life": (partial(Annuity.single_life, "y"), _ANNUITY),
    "annuity": (Annuity, (*_ANNUITY, "both", "x_only", "y_only", "early_death")),
    **{f"{on}-death": (partial(Insurance, on), _INSURANCE) for on in ("first", "last", "x", "y")},
    **{
        f"{on}-dies-{order}": (partial(Insurance, on, order=order), _INSURANCE)
        for on in "xy"
        for order in ("first", "second")
    },
    "endowment": (Endowment, _ENDOWMENT),
    "last-survivor-endowment": (partial(Endowment, on="last"), _ENDOWMENT),
    "pure-endowment": (PureEndowment, ("term",)),
    "last-survivor-pure-endowment": (partial(PureEndowment, on="last"), ("term",)),
}
# What a study quotes, and the command when no contract is named.
STANDARD = ("joint-life", "last-survivor", "joint-and-survivor", "reversionary", "first-death", "last-death")
# For the error when a required term is missing, where its name does not say enough.
_DESCRIBED = {
    "term": "a term",
    "rises_to": "rises_to: the member's pension after the partner's death, over that before",
}


def named_contract(name: str, **terms: Any) -> Contract:
    """The contract of that name, with any of the terms that it takes."""
    build, takes = CONTRACTS_BY_NAME[one_of("contract", name, CONTRACTS_BY_NAME)]
    for term in terms:
        if term not in takes:
            raise TermError(f"A {name} contract has no {term}. It takes: {', '.join(takes)}.", term)
    if missing := [term for term in _required_by(build) if term not in terms]:
        needed = " and ".join(_DESCRIBED.get(term, term) for term in missing)
        raise TermError(f"The {name} contract needs {needed}.", missing[0])
    return build(**terms)


@cache  # a scheme may have thousands of distinct contracts
def _required_by(build: Callable[..., Contract]) -> tuple[str, ...]:
    """The terms for which a constructor has no default."""
    return tuple(
        term.name
        for term in inspect.signature(build).parameters.values()
        if term.default is term.empty and term.kind not in (term.VAR_POSITIONAL, term.VAR_KEYWORD)
    )
