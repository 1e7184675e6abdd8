"""What `quote` says of the shares of its prices that lie beyond the fitted data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from jointlife.data.couples.followed import Followed
from jointlife.pricing.extrapolation import years_watched
from jointlife.pricing.quote import Quote, notes_without_shares

# Each share needs a simulation, so a rate table has them only at its first and last pairs of ages.
QuotesByAges = Mapping[tuple[float | None, float | None], Mapping[str, Quote]]


def share_rows(quotes: QuotesByAges, followed: Sequence[Followed]) -> list[dict[str, Any]]:
    """For the JSON. There are none unless the basis was fitted."""
    return [
        {"contract": name, "age_x": age_x, "age_y": age_y, **quote.extrapolated}
        for (age_x, age_y), by_contract in quotes.items()
        for name, quote in by_contract.items()
        if followed
    ]


def notes_of(quotes: QuotesByAges, followed: Sequence[Followed]) -> list[str]:
    """The quotes' notes, each once. The shares of several quotes are gathered into one."""
    every = [quote for by_contract in quotes.values() for quote in by_contract.values()]
    *_, at_last_ages = quotes.values()
    if len(every) == 1 or not followed:
        return list(dict.fromkeys(note for quote in at_last_ages.values() for note in quote.notes))
    notes = list(dict.fromkeys(note for quote in at_last_ages.values() for note in notes_without_shares(quote)))
    all_observed = all(share == 0 for quote in every for share in quote.extrapolated.values())
    return notes if all_observed else [*notes, _gathered(quotes, every, followed)]


def _gathered(quotes: QuotesByAges, every: Sequence[Quote], followed: Sequence[Followed]) -> str:
    if any(quote.extrapolated["either"] is None for quote in every):
        key, cause = "ages", "from ages outside those at entry; the fit does not record how long survivors were watched"
    else:
        key = "either"
        cause = f"more than {years_watched(followed):g} years after a loss, or at ages at which no life was followed"
    lists = []
    for ages, by_contract in quotes.items():
        where = f"at {' and '.join(f'{age:g}' for age in ages if age is not None)}, " if len(quotes) > 1 else ""
        shares = (f"{name} {quote.extrapolated[key]:.0%}" for name, quote in by_contract.items())
        lists.append(where + ", ".join(shares))
    return f"The share of the value that is extrapolated ({cause}): {'; '.join(lists)}."
