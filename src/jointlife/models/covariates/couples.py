"""Giving people their covariates, and learning a formula's effects from couples."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.errors import DataWarning, InputError, warn
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.facts import BUILT_IN, YEAR, Facts
from jointlife.models.people import Pair, Person

_NOTHING_NEW = 1e-5  # of a column's own length, left when the columns before it have explained what they can


def with_covariates(designs: Iterable[Design], facts: Facts) -> Person:
    """The person, holding what these designs multiply."""
    held = {key: value for design in designs for key, value in design.encoded(facts).items()}
    # One person's values are plain numbers, so that their curves can be remembered.
    return replace(
        facts.person, covariates=tuple((key, value if value.ndim else float(value)) for key, value in held.items())
    )


def facts_in(couples: Couples) -> tuple[Facts, Facts]:
    """What a formula can read for x and for y."""
    pair, columns = Pair.of(couples), {str(name): column.to_numpy() for name, column in couples.covariates.items()}

    def facts(person: Person, life: str) -> Facts:
        rows = couples.rows[:, "xy".index(life)]
        return Facts(person, life, columns, couples.entry_year, couples.source, lambda position: int(rows[position]))

    return facts(pair.x, "x"), facts(pair.y, "y")


def pair_in(designs: Sequence[Design], couples: Couples) -> Pair:
    """The people in these records, with their covariates."""
    if not designs:
        return Pair.of(couples)
    x, y = facts_in(couples)
    pair = Pair(with_covariates(designs, x), with_covariates(designs, y))
    for pooled in (one for design in designs for one in design.pooled):
        if np.any(apart := dict(pair.x.covariates)[pooled.key] != dict(pair.y.covariates)[pooled.key]):
            raise y.fault(apart, pooled.name, "not the same as x's. A couple is pooled as one, so give both the same")
    return pair


def columns_used(designs: Sequence[Design], couples: Couples) -> list[str]:
    """The couples' columns that these designs read."""
    names = [name for design in designs for name in design.variables if name not in BUILT_IN]
    return list(dict.fromkeys(facts.heading(name) for name, facts in itertools.product(names, facts_in(couples))))


def learned(design: Design | None, couples: Couples, *, of_dependence: bool) -> Design | None:
    """The design as these couples settle it. One whose effects they could not tell apart is refused."""
    if design is None or design.learned:
        return design
    (members, _), (_, partners) = facts_in(couples), facts_in(couples[~couples.alone])
    design = design.learned_from([members, partners])
    if YEAR in design.variables and YEAR in couples.covariates:
        warn(
            f"In {design.formula!r}, year is the calendar year, which runs on from entry. The column year of "
            f"{couples.source} is not used. To use it, give it another name.",
            DataWarning,
        )
    _check_told_apart(design, couples, of_dependence)
    return design


def _check_told_apart(design: Design, couples: Couples, of_dependence: bool) -> None:
    """Refuse an effect whose column is a combination of those before it. They are compared by Gram-Schmidt."""
    pair = pair_in([design], couples)
    columns = {"the constant": np.ones(2 * len(couples))}
    if not of_dependence:
        columns["sex, by which mortality already differs"] = np.append(couples.male_x, couples.male_y).astype(float)
    for (name, x, x_growth), (_, y, y_growth) in zip(design.multiplied(pair.x), design.multiplied(pair.y)):
        if of_dependence:
            x = y = (x + y) / 2
        elif x_growth is not None:  # the calendar varies even if everyone enters on one day
            x, y = x + x_growth * couples.time_x / 2, y + y_growth * couples.time_y / 2
        columns[name] = np.append(x, y)
    kept: dict[str, np.ndarray] = {}  # each column's part that those before it do not explain
    for name, column in columns.items():
        new = column - sum((column @ unit) * unit for unit in kept.values())
        if np.linalg.norm(new) > _NOTHING_NEW * np.linalg.norm(column):
            kept[name] = new / np.linalg.norm(new)
        elif name in design.effects:
            by_sex = " For an effect that differs by sex, write smoker + smoker:sex." if name.startswith("sex=") else ""
            raise InputError(
                f"In {couples.source}, the effect of {name} cannot be told from those before it ({'; '.join(kept)}). "
                f"Take it out of the formula {design.formula!r}.{by_sex}"
            )
