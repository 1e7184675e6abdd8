"""A model's dependence, joining two lives that are to keep their tables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.data.tables.mortality import Mortality
from jointlife.models.effects import for_couple
from jointlife.models.laws.copula_law import CopulaLaw
from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LoneLife
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.lives import life_of, life_on, roles_in
from jointlife.models.numerics import NUMPY, Array
from jointlife.models.on_tables.copula_from_birth import CopulaGivenEntry
from jointlife.models.on_tables.survivor_table import SurvivorTableLaw
from jointlife.models.options import Options
from jointlife.models.parameters import Values
from jointlife.models.people import Pair


def law_on(mortality: Mortality, options: Options, values: Values, pair: Pair) -> Law:
    """The law whose lives carry the hazards of their tables, with the shock counted as part of them.

    A copula then keeps the tables as it stands. A multi-state law must still have its married hazards
    solved for, by `march` or `solved_law`. The shock is held to the lowest hazard that either life will meet.
    """
    x, y = (life_on(mortality, role, person) for role, person in roles_in(pair))
    dependence = _relative_to_married(options, for_couple(options, NUMPY, values, pair))
    if pair.absent:
        return LoneLife(options, NUMPY, {**dependence, "shock_rate": 0.0}, x, y, lasting=1.0)
    if mortality.survivor is not None:
        return SurvivorTableLaw(options, NUMPY, {}, x, y, x, life_on(mortality, "survivor", pair.y))
    if options.shock != "none":
        dependence["shock_rate"] = np.minimum(values["shock_rate"], np.minimum(x.lowest_hazard(), y.lowest_hazard()))
    if options.multistate:
        # Frailty from birth differs only in its mean at entry, which the married hazards absorb.
        return MultistateLaw(replace(options, origin="entry"), NUMPY, dependence, x, y)
    from_entry = replace(options, origin="entry", shock="none" if options.shock == "none" else "observed")
    if options.origin == "entry" or options.copula == "independence":
        return CopulaLaw(from_entry, NUMPY, dependence, x, y)
    before_entry = (life_of(options, NUMPY, values, person).before_entry() for person in (pair.x, pair.y))
    return CopulaGivenEntry(from_entry, NUMPY, dependence, x, y, *before_entry)


def _relative_to_married(options: Options, values: Values) -> dict[str, Array]:
    """The tables set the level of mortality, so all that counts is a survivor's hazard over a married life's."""
    relative = dict(values)
    for sex in "mf":
        if (married := relative.pop(f"married_{sex}", None)) is not None:
            relative |= {f"{term}_{sex}": values[f"{term}_{sex}"] / married for term in ("widowed", *options.fading)}
    return relative
