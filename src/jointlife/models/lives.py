"""From people to lives, and from two lives to a law.

This is the one place where facts about a person decide their hazard: `life_of` under a model's margins, and
`life_on` under a valuation's tables. No law looks mortality up for itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.tables.cohorts import Cohorts, is_projected, uncovered, varies_by_entry_age
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.mortality import Mortality, table_for
from jointlife.errors import InputError
from jointlife.models.covariates.facts import A_DATE
from jointlife.models.effects import for_couple, relative_hazard
from jointlife.models.laws.copula_law import CopulaLaw
from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LoneLife
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.margins.formulas import FORMULAS
from jointlife.models.margins.life import FormulaLife, Life, ScaledFormulaLife
from jointlife.models.margins.tables import BIRTH_YEARS, TableLife, YearlyRates
from jointlife.models.numerics import NUMPY, Array, Namespace
from jointlife.models.options import Options
from jointlife.models.parameters import Values, by_sex
from jointlife.models.people import Pair, Person


def is_rated(person: Person) -> bool:
    """Whether anyone has a multiplier, an age shift or a group."""
    return bool(np.any(person.multiplier != 1) or np.any(person.age_shift != 0) or np.any(person.group != ""))


def life_of(options: Options, xp: Namespace, values: Values, person: Person) -> Life:
    """The person with the hazard that a model's margins, multipliers and covariates give them."""
    tables = options.tables
    if tables is not None:
        rated = is_rated(person)
        life = life_on(Mortality(tables.male, tables.female), "member", person) if rated else tables.life_of(xp, person)
        return life.scaled(*relative_hazard(options, xp, values, person)) if options.scales_margins else life
    family = FORMULAS[str(options.margins)]
    formula = family(*(by_sex(xp, values, name, person.male) for name in family.parameter_names()))
    if options.scales_margins:
        return ScaledFormulaLife(xp, person, formula, *relative_hazard(options, xp, values, person))
    return FormulaLife(xp, person, formula)


def joint_law(options: Options, xp: Namespace, values: Values, pair: Pair) -> Law:
    """The model's law for these people."""
    x, y = (life_of(options, xp, values, person) for person in (pair.x, pair.y))
    values = for_couple(options, xp, values, pair)
    if pair.absent == "y" and options.lone_lives:
        return LoneLife(options, xp, {**values, "shock_rate": 0.0}, x, y, by_sex(xp, values, "alone", pair.x.male))
    if pair.absent:
        # With no table to follow, a member takes the hazard of the married, and a survivor that of the widowed.
        lasting = by_sex(xp, values, "widowed" if pair.absent == "x" else "married", pair.y.male)
        shock = values["shock_rate"] if options.shock == "latent" else 0.0  # an observed one is in the margins
        return LoneLife(options, xp, {**values, "shock_rate": shock}, x, y, lasting)
    if options.limits_shock:
        bound = xp.minimum(x.lowest_hazard(), y.lowest_hazard())
        values = {**values, "shock_rate": xp.minimum(values["shock_rate"], bound)}
    law = MultistateLaw if options.multistate else CopulaLaw
    return law(options, xp, values, x, y)


def shock_bound(options: Options, xp: Namespace, values: Values, pair: Pair) -> Array:
    """The most that an observed shock can be for these people. It needs only the parameters of mortality."""
    return xp.minimum(*(life_of(options, xp, values, person).lowest_hazard() for person in (pair.x, pair.y)))


def roles_in(pair: Pair) -> tuple[tuple[str, Person], tuple[str, Person]]:
    """x and y, each with their role. A y who has no x is a survivor."""
    if pair.absent:
        role = "survivor" if pair.absent == "x" else "member"
        return (role, pair.x), (role, pair.y)
    return ("member", pair.x), ("partner", pair.y)


def lives_by_table(
    mortality: Mortality, role: str, person: Person, shape: tuple[int, ...]
) -> Iterator[tuple[LifeTable, np.ndarray]]:
    """Each table that some of these people follow, and which of them do, once they are laid out in that shape."""
    male, group = (np.broadcast_to(fact, shape).ravel() for fact in (person.male, person.group))
    for name, sex in itertools.product(np.unique(group).tolist(), np.unique(male)):
        if (these := (group == name) & (male == sex)).any():
            yield table_for(mortality, role, sex, name), these


def life_on(mortality: Mortality, role: str, person: Person) -> TableLife:
    """The person as a "member", "partner" or "survivor", with the hazard that a valuation's tables give them."""
    facts = np.broadcast_arrays(person.male, np.floor(person.age), person.born, person.multiplier, person.age_shift)
    _, entry_age, born, multiplier, shift = (fact.ravel() for fact in facts)
    row = np.zeros(len(entry_age))
    kinds: list[tuple[LifeTable, Cohorts]] = []
    for table, these in lives_by_table(mortality, role, person, facts[0].shape):
        # Lives share a row of rates unless they differ in something that this table depends on.
        selected_at = entry_age[these] if varies_by_entry_age(table) else 0
        generation = born[these] if is_projected(table) else 0
        keys = np.broadcast_arrays(selected_at, generation, multiplier[these], shift[these])
        code = np.zeros(these.sum(), int)  # one number for each combination of the keys
        for key in keys:
            values, which = np.unique(key, return_inverse=True)
            code = code * len(values) + which
        _, first, which = np.unique(code, return_index=True, return_inverse=True)
        row[these] = which + sum(len(cohorts.entry_age) for _, cohorts in kinds)
        selected_at, generation, multipliers, shifts = (key[first] for key in keys)
        kinds.append((table, Cohorts(selected_at.astype(int), generation.astype(int), multipliers, shifts.astype(int))))
    return TableLife(NUMPY, person, YearlyRates(kinds), row.reshape(facts[0].shape))


def check_ages(options: Options, pair: Pair, time_x: Array = 0.0, time_y: Array = 0.0) -> None:
    """Refuse lives that a model's own tables do not cover, from entry until the times at which they are alive."""
    if (is_rated(pair.x) or is_rated(pair.y)) and (options.tables is None or options.origin == "birth"):
        problem = "A rating or a group adjusts a life table, and this basis has none to adjust."
        tables = Advice("basis.with_mortality(...)", flag="--mortality")
        raise WholeValuationError(advised(problem, " Give it tables with ", tables, ", or drop the ratings."))
    if options.tables is not None:
        mortality = Mortality(options.tables.male, options.tables.female)
        check_covered(mortality, "member", pair.x, time_x)
        check_covered(mortality, "partner", pair.y, time_y)
    born = np.append(pair.x.born, pair.y.born)
    if options.projected and not BIRTH_YEARS[0] <= born.min() <= born.max() <= BIRTH_YEARS[-1]:
        raise InputError(
            f"A model's projected tables cover lives born from {BIRTH_YEARS[0]} to {BIRTH_YEARS[-1]}, and these were "
            f"born from {born.min():g} to {born.max():g}. Check the dates."
        )


def check_covered(mortality: Mortality, role: str, person: Person, years: Array = 0.0) -> None:
    """Refuse people who enter before their table starts, are alive after it ends, or lack a date that it needs."""
    facts = np.broadcast_arrays(person.age, person.male, person.born, person.age_shift, years)
    age, _, born, shift, years = (fact.ravel() for fact in facts)
    for table, these in lives_by_table(mortality, role, person, facts[0].shape):
        if reason := uncovered(table, age[these], (age + years)[these], shift[these]):
            raise InputError(
                f"{reason} Use a table that covers that age, join one on with table.then(...), or leave the couple out."
            )
        if is_projected(table) and np.isnan(born[these]).any():
            problem = f"The rates of {table.name} depend on the calendar year."
            raise WholeValuationError(advised(problem, " Give the valuation date, such as ", A_DATE, "."))


class WholeValuationError(InputError):
    """A fault of the whole valuation, not of any one policy."""
