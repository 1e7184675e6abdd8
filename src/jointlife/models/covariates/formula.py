"""From a formula's text to its terms, and from terms to effects. The library formulaic does both.

It is only asked to parse, and to lay out made-up columns. A user's text never reaches the part of it that runs code.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from jointlife.errors import InputError

Term = tuple[str, ...]  # the expressions that are multiplied together
Product = tuple[tuple[str, str | None], ...]  # each of them, with its level if it is a category
_LONGEST = 2_000  # characters
_MOST_TERMS = 500  # with every interaction multiplied out, which could otherwise take years
_MOST_EFFECTS = 100
_EXAMPLE = '"smoker + np.log(pension)"'


def terms_of(formula: object) -> tuple[Term, ...]:
    """The terms of a formula such as "smoker + np.log(pension)", without the constant."""
    from formulaic import Formula
    from formulaic.parser.algos.tokenize import tokenize

    if not isinstance(formula, str) or not 0 < len(formula.strip()) <= _LONGEST:
        raise InputError(f"Covariates are given as one formula such as {_EXAMPLE}, not as {str(formula)[:80]!r}.")
    text = formula.strip().removeprefix("~")
    try:
        tokens = list(tokenize(text))
        operators = " ".join(token.token for token in tokens if token.kind.value == "operator")
        understood = not re.search(r"\*\*|[~|^.]", operators) and _most_terms(iter(tokens)) <= _MOST_TERMS
        parsed = list(Formula(text)) if understood else None
    except Exception as error:  # its own errors, and Python's for the parts that it tidies
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"The formula {formula!r} is not understood ({reason}). Write it like {_EXAMPLE}.") from None
    if parsed is None:
        raise InputError(
            f"The formula {formula!r} is not understood. Join covariates with +, write a:b or a*b for an interaction "
            "(a few at most) and I(a**2) for a square, and put backticks round a name that has spaces or points."
        )
    terms = [
        tuple(_quoted(factor.expr) if factor.eval_method.value == "lookup" else factor.expr for factor in term.factors)
        for term in parsed
    ]
    if ("1",) not in terms or len(terms) == 1:
        raise InputError(
            f"The formula {formula!r} must list covariates, and keep the constant, which the margins hold."
        )
    return tuple(term for term in terms if term != ("1",))


def _most_terms(tokens: Iterator[Any]) -> int:
    """A bound on the terms up to the closing bracket. Every interaction counts as a*b, with its main effects."""
    finished, crossed = 0, 1
    for token in tokens:
        if token.kind.value == "context":
            if token.token in ")]":
                break
            crossed *= _most_terms(tokens) + 1
        elif token.kind.value != "operator":
            crossed *= 2
        elif set(token.token) <= set("+- "):
            finished, crossed = finished + crossed - 1, 1
    return finished + crossed - 1


def _quoted(name: str) -> str:
    """Backticks make any name one word, even `class`."""
    return f"`{name}`"


def products_of(terms: Sequence[Term], levels: Mapping[str, Sequence[str]]) -> list[Product]:
    """One product for each effect. A category gives one for each level, but for its first where that is implied."""
    from formulaic import model_matrix

    texts = list(dict.fromkeys(text for term in terms for text in term))
    # The fewest that there can be, so that far too many are refused before they are laid out.
    _check_count(sum(math.prod(max(len(levels.get(text, ())) - 1, 1) for text in term) for term in terms))
    made_up = {
        f"f{position}": pd.Categorical([0], range(len(levels[text]))) if text in levels else [1.0]
        for position, text in enumerate(texts)
    }
    formula = " + ".join(":".join(f"f{texts.index(text)}" for text in term) for term in terms)
    products = []
    for heading in model_matrix(formula, pd.DataFrame(made_up), context={}).columns.drop("Intercept"):
        parts = [(texts[int(factor)], level) for factor, level in re.findall(r"f(\d+)(?:\[(?:T\.)?(\d+)\])?", heading)]
        products.append(tuple((text, levels[text][int(level)] if level else None) for text, level in parts))
    _check_count(len(products))
    return products


def _check_count(effects: int) -> None:
    if effects > _MOST_EFFECTS:
        raise InputError(
            f"The covariates make about {effects:,} effects, over the limit of {_MOST_EFFECTS}. Merge some categories."
        )
