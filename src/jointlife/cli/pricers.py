"""What `quote`'s flags ask to price: values, premiums, reserves, factors or expectancies, as functions of the ages."""

from __future__ import annotations

import datetime
import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from jointlife import limits
from jointlife.cli import inputs
from jointlife.cli.flags.shared import amount
from jointlife.cli.values import assignments, covariates_of, given, picked
from jointlife.data.calendar import as_date, calendar_time
from jointlife.errors import InputError, number, one_of
from jointlife.pricing.basis import Asking, Basis
from jointlife.pricing.contracts.annuity import HOW_OFTEN
from jointlife.pricing.contracts.catalogue import CONTRACTS_BY_NAME, STANDARD, named_contract
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.contracts.flows import ALIVE
from jointlife.pricing.interest import Interest, parse_rate
from jointlife.pricing.premium import Expenses
from jointlife.pricing.probabilities.couple_state import Ages
from jointlife.pricing.quote import Quote, request_of

Pricer = Callable[[Ages], Any]  # it gives a `Request`
# What both forms of a conversion share.
_SCHEDULE = ("frequency", "timing", "term", "deferral", "escalation", "next_increase", "revaluation", "method")
_TERMS = (*_SCHEDULE, "guarantee", "share", "rises_to", "early_death", "both", "x_only", "y_only", "simultaneous")
_DAY_ROUNDING = 1e-6
_PREMIUM_FLAGS = ("premiums_until", "premium_term", "premium_frequency")
_RESERVE_FLAGS = ("duration", "state", "widowed_at")


def lives_of(options: Namespace) -> str:
    """Who has an age: "xy", "x" or "y"."""
    lives = "".join(life for life, age in zip("xy", options.ages) if age.lower() != "none")
    if not lives:
        raise InputError("--ages needs at least one age. For a life with no partner, write --ages 65 none.")
    return lives


def pricers_of(options: Namespace, basis: Basis) -> dict[str, Pricer]:
    """By the name of its rows in the table, a function that says what to price at a pair of ages."""
    lives = lives_of(options)
    if options.convert_from is None and (options.pop_up or options.from_term):
        raise InputError(
            "--pop-up and --from-term describe a conversion, so add --convert-from x-life. To value a pop-up "
            "pension, use --contract pop-up with --rises-to."
        )
    if options.expectancy is not None:
        return _expectancies(options, basis, lives)
    if options.convert_from is not None:
        return _conversions(options, basis)
    usual = STANDARD if lives == "xy" else (f"{lives}-life", f"{lives}-death")
    interest, contracts = inputs.interest_of(options), _contracts(options, usual)
    return {
        name: partial(_price, options, basis, interest, _with_benefit(options, contract))
        for name, contract in contracts.items()
    }


def _people(options: Namespace) -> dict[str, Any]:
    """What every price is told of the lives, besides their ages."""
    ratings = {name: _rating(name, text) for name, text in assignments("--rating", options.rating).items()}
    return {"sexes": options.sexes, "covariates": covariates_of(options), "ratings": ratings}


def _rating(name: str, text: str) -> float | str:
    if name.startswith("group"):
        return text
    value = assignments("--rating", [f"{name}={text}"], amount)[name]
    return int(value) if value.is_integer() else value


def _expectancies(options: Namespace, basis: Basis, lives: str) -> dict[str, Pricer]:
    if options.expense or given(options, "benefit", "convert_from", *_TERMS, *_PREMIUM_FLAGS, *_RESERVE_FLAGS):
        raise InputError("--expectancy takes no contract terms, premiums or duration. Drop them.")
    complete = options.expectancy == "complete"
    expectancy = partial(Asking(basis).expectancy, date=options.date, complete=complete, **_people(options))
    return {f"{until}-death": partial(expectancy, until=until) for until in (ALIVE if lives == "xy" else [lives])}


def _conversions(options: Namespace, basis: Basis) -> dict[str, Pricer]:
    if options.expense or options.outcome or given(options, *_PREMIUM_FLAGS, *_RESERVE_FLAGS):
        raise InputError("--convert-from takes no premiums, expenses, duration or outcome. Drop them.")
    if "pop-up" in (options.contract or ()) and options.rises_to is None:
        raise InputError("For the factor of a pop-up pension, use --contract contingent --pop-up.")
    _, takes = CONTRACTS_BY_NAME[one_of("contract", options.convert_from, CONTRACTS_BY_NAME)]
    terms = {term: value for term, value in _terms(options).items() if term in _SCHEDULE and term in takes}
    for term, text in assignments("--from-term", options.from_term).items():
        terms[term.replace("-", "_")] = _term_from_text(options, term, text)
    given_up = _with_benefit(options, named_contract(options.convert_from, **terms))
    shared = {"interest": inputs.interest_of(options), **picked(options, "date", "pop_up"), **_people(options)}
    return {
        name: partial(Asking(basis).conversion, given_up, taken, **shared)
        for name, taken in _contracts(options, ["contingent"]).items()
    }


def _terms(options: Namespace) -> dict[str, Any]:
    """The contract terms that were typed."""
    typed = given(options, *_TERMS)
    return {
        term: _term_from_text(options, term, value) if isinstance(value, str) else value
        for term, value in typed.items()
    }


def _term_from_text(options: Namespace, term: str, text: str) -> Any:
    """A number where the text is one. The library judges any word."""
    if term == "frequency":
        return _frequency(text)
    if term in ("escalation", "revaluation"):
        return inputs.indices_of(options).get(text) or parse_rate(text, what=term)
    try:
        return amount(text)
    except ValueError:
        return text


def _contracts(options: Namespace, usual: Sequence[str]) -> dict[str, Contract]:
    """The contracts named, or else the `usual` ones, each with those of the given terms that it takes."""
    terms = _terms(options)
    names = [one_of("contract", name, CONTRACTS_BY_NAME) for name in options.contract or usual]
    terms_by_name = {}
    for name in names:
        _, takes = CONTRACTS_BY_NAME[name]
        terms_by_name[name] = {term: value for term, value in terms.items() if term in takes}
    indices = assignments("--index", options.index)
    if unused := [name for name in indices if name not in (options.escalation, options.revaluation)]:
        raise InputError(f"The index {unused[0]} is not used. Add --escalation {unused[0]}, or drop it.")
    for term in terms:
        if not any(term in taken for taken in terms_by_name.values()):
            flag = f"--{term.replace('_', '-')}"
            raise InputError(f"{flag} applies to none of: {', '.join(names)}. Choose with --contract.")
    if "pop-up" in names and "rises_to" not in terms:
        raise InputError("The pop-up contract needs --rises-to: x's pension after y's death, over that before it.")
    return {name: named_contract(name, **taken) for name, taken in terms_by_name.items()}


def _with_benefit(options: Namespace, contract: Contract) -> Contract:
    return contract if options.benefit is None else options.benefit * contract


def _frequency(text: str) -> Any:
    """Payments a year, from a number or a word such as monthly. The library judges anything else."""
    counts = {word: count for count, word in HOW_OFTEN.items()}
    return int(text) if text.isdecimal() else counts.get(text, text)


def _expenses(options: Namespace) -> Expenses:
    kinds = [field.name for field in fields(Expenses)]
    costs = assignments("--expense", options.expense, amount)
    return Expenses(**{one_of("expense", kind, kinds): cost for kind, cost in costs.items()})


def _date_of_entry(options: Namespace) -> datetime.date | None:
    """A reserve's premium was set `--duration` years before `--date`, on the rates of that time."""
    date = as_date(options.date)
    if date is None or not options.duration:
        return date

    def days_in(year: int) -> int:
        return datetime.date(year, 12, 31).timetuple().tm_yday

    year, share = divmod(calendar_time(date) - number("duration", options.duration, 0, limits.YEARS), 1)
    return datetime.date(int(year), 1, 1) + datetime.timedelta(math.ceil(share * days_in(int(year)) - _DAY_ROUNDING))


def _has_premiums(options: Namespace) -> bool:
    return bool(options.expense or given(options, *_PREMIUM_FLAGS))


def nets_a_premium(options: Namespace) -> bool:
    """Whether a reserve is wanted net of a premium. The pricers then give the premium, for `reserve_net_of`."""
    return _has_premiums(options) and bool(given(options, *_RESERVE_FLAGS))


def reserve_net_of(options: Namespace, basis: Basis, premium: Quote, ages: Ages) -> Any:
    """The `Request` for the reserve of the policy that has this premium."""
    at_entry = request_of(premium)
    terms = (*at_entry.terms, ("net of", "the premium, as it was set at entry"))
    return replace(_reserve(options, basis, at_entry.interest, premium.policy, ages), facts=terms)


def _reserve(options: Namespace, basis: Basis, interest: Interest, contract: Contract, ages: Ages) -> Any:
    since_entry = {"duration": 0, **given(options, *_RESERVE_FLAGS)}
    return Asking(basis).reserve(contract, ages, interest, date=options.date, **_people(options), **since_entry)


def _price(options: Namespace, basis: Basis, interest: Interest, contract: Contract, ages: Ages) -> Any:
    """A premium, a reserve or a value."""
    if _has_premiums(options):
        return Asking(basis).premium(
            contract,
            ages,
            interest,
            **_people(options),
            date=_date_of_entry(options),
            until=options.premiums_until,
            premium_term=options.premium_term,
            premium_frequency=_frequency(options.premium_frequency or "1"),
            expenses=_expenses(options),
        )
    if given(options, *_RESERVE_FLAGS):
        return _reserve(options, basis, interest, contract, ages)
    return Asking(basis).quote(contract, ages, interest, date=options.date, **_people(options))
