"""From a formula's text to its terms, and from terms to effects.

The library formulaic multiplies the terms out and lays out the categories. It can run code, so it is given only made-up
names and a few fixed signs. Each name stands for an `Expression`, which is read here and never run.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from jointlife.errors import InputError
from jointlife.models.covariates.expressions import expression

Term = tuple[str, ...]  # the expressions that are multiplied together
Product = tuple[tuple[str, str | None], ...]  # each of them, with its level if it is a category
_LONGEST = 2_000  # characters
_MOST_TERMS = 500  # with every interaction multiplied out, which could otherwise take years
_MOST_EFFECTS = 100
_EXAMPLE = '"smoker + np.log(pension)"'
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_CROSSING = ("*", ":", "/", "%in%")
_SIGNS = ("+", "-", *_CROSSING, "(", ")", "[", "]", "0", "1")  # all that formulaic sees, beside the made-up names
_NUMBER, _NAME = re.compile(r"[0-9.]+"), re.compile(r"`[^`]+`|[\w.]+")
# A name in backticks, some text in quotes, a name with any bracket that calls it, or a sign.
_WORD = re.compile(r"""`[^`]+`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[\w.]+[(\[]?|%in%|\*\s*\*|\S""")


def pooled_in(formula: str) -> tuple[str, ...]:
    """The columns that a formula pools over, each written (1 | scheme)."""
    return tuple(dict.fromkeys(_without_pooling(formula)[1]))


def _without_pooling(formula: str) -> tuple[list[str], list[str]]:
    """The parts of a formula, with 1 in place of each pooled term, and the columns of those terms."""
    parts: list[str] = []
    pooled, depth = [], 0
    rest = [*_parts(formula.strip().removeprefix("~")), "+"]
    while len(rest) > 1:
        match rest:
            case ["(", "1", "|", column, ")", "+", *_] if not depth and parts[-1:] in ([], ["+"]):
                if not _NAME.fullmatch(column) or _NUMBER.fullmatch(column):
                    raise _not_understood(formula)
                pooled.append(_covariate(column, formula))
                part, rest = "1", rest[5:]
            case _:
                part = rest.pop(0)
        depth += (part in _OPENING) - (part in _CLOSING)
        parts.append(part)
    return parts, pooled


def terms_of(formula: object) -> tuple[Term, ...]:
    """The terms of a formula such as "smoker + np.log(pension)", without the constant and any that are pooled."""
    from formulaic import Formula

    if not isinstance(formula, str) or not 0 < len(formula.strip()) <= _LONGEST:
        raise InputError(f"Covariates are given as one formula such as {_EXAMPLE}, not as {str(formula)[:80]!r}.")
    stand_ins: dict[str, str] = {}
    parts, pooled = _without_pooling(formula)
    outline = [
        part if part in _SIGNS else stand_ins.setdefault(_covariate(part, formula), f"f{len(stand_ins)}")
        for part in parts
    ]
    try:
        parsed = list(Formula(" ".join(outline))) if _most_terms(iter(outline)) <= _MOST_TERMS else None
    except Exception:  # formulaic raises Python's errors as well as its own
        parsed = None
    if parsed is None:
        raise _not_understood(formula)
    texts = {name: text for text, name in stand_ins.items()}
    terms = [tuple(texts.get(factor.expr, factor.expr) for factor in term.factors) for term in parsed]
    if ("1",) not in terms or len(terms) + len(pooled) == 1:
        raise InputError(
            f"The formula {formula!r} must list covariates, and keep the constant, which the margins hold."
        )
    return tuple(term for term in terms if term != ("1",))


def _not_understood(formula: str) -> InputError:
    return InputError(
        f"The formula {formula!r} is not understood. Join covariates with +, write a:b or a*b for an interaction "
        "(a few at most) and I(a**2) for a square, and put backticks round a name that has spaces or points. To pool "
        "over a column, add (1 | scheme) as a term of its own."
    )


def _parts(text: str) -> list[str]:
    """The signs and names of a formula, in order. A call, or anything in braces, is one part."""
    parts: list[str] = []
    start = depth = 0
    for word in _WORD.finditer(text):
        if depth:
            depth += word[0].endswith(_OPENING) - (word[0] in _CLOSING)
        else:
            start, depth = word.start(), int(word[0].endswith(_OPENING) and word[0] not in _SIGNS)
        if not depth:
            parts.append(text[start : word.end()])
    return [*parts, text[start:]] if depth else parts


def _covariate(part: str, formula: str) -> str:
    """One spelling for each covariate. Backticks make any name one word, even `class`."""
    if _NUMBER.fullmatch(part):
        return part
    if _NAME.fullmatch(part):
        return f"`{part.strip('`')}`"
    if not part.endswith(_CLOSING):
        raise _not_understood(formula)
    return expression(part[1:-1].strip() if part[0] + part[-1] == "{}" else part).tidied


def _most_terms(outline: Iterator[str]) -> int:
    """A bound on the terms up to the closing bracket. Every interaction counts as a*b, with its main effects."""
    finished, crossed = 0, 1
    for part in outline:
        if part in _CLOSING:
            break
        if part in _OPENING:
            crossed *= _most_terms(outline) + 1
        elif part in ("+", "-"):
            finished, crossed = finished + crossed - 1, 1
        elif part not in _CROSSING:
            crossed *= 2
    return finished + crossed - 1


def products_of(terms: Sequence[Term], levels: Mapping[str, Sequence[str]]) -> list[Product]:
    """One product for each effect. A category gives one for each level, but for its first where that is implied."""
    from formulaic import model_matrix

    if not terms:
        return []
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
