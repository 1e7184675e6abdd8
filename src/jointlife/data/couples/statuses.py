"""A status in words, such as Active, Surrender or Death. No word is guessed."""

from __future__ import annotations

import json
from collections.abc import Mapping

import numpy as np

from jointlife.advice import Advice, Blank, advised
from jointlife.data.formats.columns import DEAD_ALIVE, Column
from jointlife.data.formats.names import listed
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError, one_of

# Terminated, claim and expired are left out: each means death in some files and survival in others.
_STAYED = ("active", "in force", "in-force", "inforce", "in payment")
_LEFT = ("surrender", "surrendered", "lapse", "lapsed", "withdrawal", "withdrawn", "maturity", "matured")
_MEANS_DEAD = DEAD_ALIVE | {"death": True} | dict.fromkeys((*_STAYED, *_LEFT), False)


def stated_statuses(status_means: Mapping[str, str] | None) -> dict[str, bool]:
    """Whether each word that the user explained means death."""
    if not isinstance(status_means, Mapping | None):
        raise InputError('status_means must map your words to "dead" or "alive", like {"Claim": "dead"}.')
    return {
        str(word).strip().lower(): one_of(f"meaning of the status {word}:", meaning, ("dead", "alive")) == "dead"
        for word, meaning in (status_means or {}).items()
    }


def means_dead(stated: Mapping[str, bool]) -> dict[str, bool]:
    """The same for every word that is known."""
    return _MEANS_DEAD | dict(stated)


def advice_on_status(word: str) -> Advice:
    """How to say that a word means death. The shell's form is left blank, so that pasting it does not guess."""
    example = json.dumps({word: "dead"}, ensure_ascii=False)
    return Advice("status_means", Blank(example, "WORD=dead"))


def check_statuses(sheet: Sheet, column: Column, stated: Mapping[str, bool]) -> None:
    """An unknown word stops the whole file, because leaving its rows out might leave out just the deaths."""
    unknown = ~column.text.str.lower().isin(list(means_dead(stated))).to_numpy(bool) & ~column.missing
    if unknown.any():
        first, *others = column.text[unknown].unique()
        nor = f" (nor {'is' if len(others) == 1 else 'are'} {listed(others)})" if others else ""
        raise sheet.ambiguous(
            column,
            unknown,
            advised(
                f'is not known to mean death or survival{nor}. Say of each word whether it means "dead" or "alive", '
                "in the form ",
                advice_on_status(shorten(first)),
                ".",
            ),
        )


def has_left(column: Column) -> np.ndarray:
    """Which lives are said to have left alive, and so were not there to the end."""
    return np.asarray(column.text.str.lower().isin(_LEFT).to_numpy(bool))
