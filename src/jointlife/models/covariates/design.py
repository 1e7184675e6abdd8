"""What a formula's effects multiply: each covariate's categories, or its centre and spread."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from jointlife.errors import InputError, number
from jointlife.models.covariates.expressions import expression
from jointlife.models.covariates.facts import YEAR, Facts, as_categories, spelled_as_in
from jointlife.models.covariates.formula import Product, Term, pooled_in, products_of, terms_of
from jointlife.models.covariates.pooled import Pooled
from jointlife.models.numerics import TINY, Array
from jointlife.models.people import Person

_FIRST_YEAR = 2000.0  # the calendar is counted from here until data give it a centre
_YEARS_A_SPREAD = 50.0  # so that a trend's prior is 2% a year either way, however short the study
_MOST_CATEGORIES = 60


class Covariate(NamedTuple):
    """One expression of a formula. A category has `levels`, of which the first is the reference.

    A number is counted from its `centre`. `spread` is a large difference in it, which sets its effect's prior.
    """

    text: str
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    spread: float = 1.0
    seen: tuple[float, float] | None = None  # the range in the data, rounded outward

    @property
    def name(self) -> str:
        return expression(self.text).name

    def key(self, level: str | None) -> str:
        """What a `Person` holds it under: the number itself, or 1 if they are in that category."""
        return self.name if level is None else f"{self.name}={level}"


@dataclass(frozen=True)
class Design:
    """A formula and its effects. Until it is `learned` from data, covariates are numbers counted from 0."""

    formula: str
    covariates: tuple[Covariate, ...]
    products: tuple[Product, ...]
    learned: bool
    pooled: tuple[Pooled, ...] = ()

    @classmethod
    def of(cls, formula: Design | str | None) -> Design | None:
        """From a user's text."""
        if formula is None or isinstance(formula, Design):
            return formula
        if isinstance(formula, FormulaText):
            return formula.design
        terms, covariates = terms_of(formula), []
        for text in dict.fromkeys(text for term in terms for text in term):
            parsed = expression(text)
            if YEAR in parsed.variables and (parsed.as_category or not parsed.is_a_column):
                raise InputError(
                    f"In {formula!r}, year runs on while a life is followed, so it gives a straight trend and cannot "
                    "be transformed. Write year, or year:sex for a trend by sex, or use entry_year, which stays fixed."
                )
            levels = parsed.levels or (("F", "M") if parsed.name == "sex" else ())
            is_year = parsed.name == YEAR
            covariates.append(Covariate(text, levels, _FIRST_YEAR if is_year else 0, _YEARS_A_SPREAD if is_year else 1))
        design = cls._laid_out(formula, terms, covariates, learned=False)
        pooled = tuple(map(Pooled.of, pooled_in(formula)))
        if twice := {one.name for one in pooled} & {one.name for one in covariates}:
            raise InputError(f"{formula!r} has {min(twice)} both pooled and not. Keep one of the two.")
        return replace(design, pooled=pooled)

    @classmethod
    def _laid_out(cls, formula: str, terms: Sequence[Term], covariates: Sequence[Covariate], learned: bool) -> Design:
        levels = {covariate.text: covariate.levels for covariate in covariates if covariate.levels}
        return cls(formula, tuple(covariates), tuple(products_of(terms, levels)), learned)

    def learned_from(self, lives: Sequence[Facts]) -> Design:
        """With the categories, centres and spreads that these lives show. A design is learned only once."""
        if self.learned:
            return self
        covariates = [_learned(covariate, lives) for covariate in self.covariates]
        design = self._laid_out(self.formula, terms_of(self.formula), covariates, learned=True)
        return replace(design, pooled=tuple(one.learned_from(lives) for one in self.pooled))

    def __str__(self) -> str:
        return self.formula

    def has_terms_of(self, other: Design) -> bool:
        """Whether the two formulas differ at most in spacing and order."""
        ours, theirs = ({frozenset(term) for term in terms_of(one.formula)} for one in (self, other))
        return ours == theirs and {one.name for one in self.pooled} == {one.name for one in other.pooled}

    @property
    def variables(self) -> list[str]:
        """The columns and built-in facts that the formula reads."""
        names = [name for one in self.covariates for name in expression(one.text).variables]
        return list(dict.fromkeys([*names, *(one.name for one in self.pooled)]))

    @cached_property
    def effects(self) -> dict[str, list[tuple[Covariate, str]]]:
        """For each effect's name, such as "region=north", what it multiplies: covariates, each with its key."""
        by_text = {covariate.text: covariate for covariate in self.covariates}
        parts = [[(by_text[text], by_text[text].key(level)) for text, level in product] for product in self.products]
        # Neither netCDF nor PyMC allows a slash in a name.
        return {":".join(key for _, key in part).replace("/", "|"): part for part in parts}

    @property
    def keys(self) -> list[str]:
        """Every key that a `Person` must hold."""
        keys = [key for parts in self.effects.values() for _, key in parts]
        return list(dict.fromkeys([*keys, *(one.key for one in self.pooled)]))

    def prior_sd(self, effect: str) -> float:
        """A large difference in the covariate may well change the hazard by a factor of e."""
        return float(f"{1 / math.prod(covariate.spread for covariate, _ in self.effects[effect]):.2g}")

    def encoded(self, facts: Facts) -> dict[str, np.ndarray]:
        """The value of each of the `keys` for these lives."""
        by_key = {one.key: one.numbers(facts) for one in self.pooled}
        for covariate in self.covariates:
            if covariate.levels:
                held = _categories(covariate, facts)
                by_key |= {covariate.key(level): np.asarray(held == level, float) for level in covariate.levels}
            else:
                by_key[covariate.name] = _numbers(covariate, facts)
        return {key: by_key[key] for key in self.keys}

    def multiplied(self, person: Person) -> Iterator[tuple[str, Array, Array | None]]:
        """For each effect: its name, what it multiplies at entry, and by how much that grows in a year, if it does.

        Someone with no covariates is the reference life: at every centre, and in every first category.
        """
        held = dict(person.covariates)
        for name, parts in self.effects.items():
            values = {key: held.get(key, covariate.centre) - covariate.centre for covariate, key in parts}
            others = [value for key, value in values.items() if key != YEAR]
            yield name, math.prod(values.values()), math.prod(others) if YEAR in values else None

    def reference(self) -> str:
        """The reference life, in words."""
        shown = [one for one in self.covariates if one.name != "sex"]
        facts = [f"{one.name} = {one.levels[0] if one.levels else format(one.centre, '.10g')}" for one in shown]
        return ", ".join([*facts, *(f"a typical {one.name}" for one in self.pooled)])

    def to_json(self) -> dict[str, Any]:
        covariates = [covariate._asdict() for covariate in self.covariates]
        stored = {"formula": self.formula, "covariates": covariates, "products": self.products, "learned": self.learned}
        return {**stored, "pooled": {one.name: list(one.levels) for one in self.pooled}}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Design:
        """What `to_json` wrote. Each expression is checked again, since a file may have come from anyone."""
        covariates = []
        for one in stored["covariates"]:
            seen = one["seen"] and (float(one["seen"][0]), float(one["seen"][1]))
            text, levels = expression(one["text"]).text, tuple(map(str, one["levels"]))
            centre, spread = number("A centre", one["centre"]), number("A spread", one["spread"], TINY)
            covariates.append(Covariate(text, levels, centre, spread, seen))
        products = tuple(tuple((text, level) for text, level in product) for product in stored["products"])
        pooled = tuple(Pooled(name, tuple(map(str, levels))) for name, levels in stored.get("pooled", {}).items())
        return cls(str(stored["formula"]), tuple(covariates), products, bool(stored["learned"]), pooled)


class FormulaText(str):
    """A formula as users see it. It holds its design, without which a fit's parameters would mean something else."""

    design: Design

    def __new__(cls, design: Design | str) -> Self:
        text = super().__new__(cls, str(design))
        if isinstance(design, Design):  # pickle passes the text alone, and sets the design afterwards
            text.design = design
        return text


def _numbers(covariate: Covariate, facts: Facts) -> np.ndarray:
    parsed = expression(covariate.text)
    if parsed.as_category:
        raise InputError(f"With no data to learn them from, list the categories: C({parsed.name}, levels=[...]).")
    values = parsed.numbers(facts.values)
    if np.any(wrong := ~np.isfinite(values)):
        problem = f"a value for which {parsed.name} is not defined. Change one of them"
        raise facts.fault(wrong, parsed.variables[0], problem)
    return values


def _categories(covariate: Covariate, facts: Facts) -> np.ndarray:
    parsed = expression(covariate.text)
    held = spelled_as_in(covariate.levels, parsed.labels(facts.values))
    if np.any(wrong := ~np.any([held == level for level in covariate.levels], axis=0)):
        known = ", ".join(covariate.levels)
        raise facts.fault(wrong, parsed.variables[0], f"an unknown category of {parsed.name}. Use one of: {known}")
    return held


def _learned(covariate: Covariate, lives: Sequence[Facts]) -> Covariate:
    parsed = expression(covariate.text)
    if covariate.levels:
        return covariate
    if parsed.as_category or (parsed.is_a_column and any(facts.is_text(parsed.variables[0]) for facts in lives)):
        levels = set().union(*(parsed.labels(facts.values).tolist() for facts in lives))
        if not 1 < len(levels) <= _MOST_CATEGORIES:
            raise InputError(
                f"The covariate {parsed.name} has {len(levels):,} categories in {lives[0].source}, and needs from 2 to "
                f"{_MOST_CATEGORIES}. Merge some, pool them with (1 | {parsed.name}), or leave it out."
            )
        remedy = f" or, if they do differ, list every category in the formula: C({parsed.name}, levels=[...])"
        return covariate._replace(levels=as_categories(parsed.name, levels, lives[0].source, remedy))
    values = np.concatenate([_numbers(covariate, facts) for facts in lives])
    if parsed.name == YEAR:
        return covariate._replace(centre=float(round(values.mean())))
    if not np.ptp(values):
        raise InputError(f"The covariate {parsed.name} is {values[0]:g} throughout {lives[0].source}. Leave it out.")
    if np.isin(values, (0, 1)).all():
        return covariate._replace(seen=(0.0, 1.0))
    # Two standard deviations put a number on the footing of a 0 or 1 (Gelman, 2008). Round figures read better, and
    # tell nothing about any one life.
    digits = 1 - math.ceil(math.log10(values.std() / 2))
    low, high = (
        round(move(end * 10.0**digits) / 10.0**digits, digits)
        for move, end in ((math.floor, values.min()), (math.ceil, values.max()))
    )
    centre = round(float(values.mean()), digits) + 0.0
    return covariate._replace(centre=centre, spread=float(f"{2 * values.std():.2g}"), seen=(low, high))
