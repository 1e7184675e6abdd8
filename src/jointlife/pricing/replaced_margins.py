"""`with_margins`: one model's dependence, with its margins replaced."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.errors import InputError
from jointlife.lowrank import evenly
from jointlife.models.options import Options
from jointlife.models.parameters import margin_parameters
from jointlife.models.people import Pair
from jointlife.models.specification import Margins
from jointlife.pricing.measures import state_chances
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.on_mortality import OnMortality
from jointlife.pricing.probabilities.couple_state import CoupleState

_USUAL_COUPLES = ((65, 62), (80, 77))  # at whose ages the warning gives its figures
_INTEREST = 0.05
_DRAWS_MEASURED = 16
_YEARS = np.arange(70.0)
_UNNOTICEABLE = 5e-5


@dataclass(frozen=True, eq=False, kw_only=True)
class ReplacedMargins(ModelDraws):
    """A model's dependence on other margins, which need not be the lives' overall mortality."""

    original: ModelDraws
    moved: tuple[str, ...] = ()  # the warning, if they are not

    def before_margins_were_replaced(self) -> ModelDraws:
        return replace(self.original, name=self.name, weight=self.weight, longevity=self.longevity)


def with_replaced_margins(component: ModelDraws, margins: Margins) -> ReplacedMargins:
    """Every draw of the dependence is kept, and those of the old margins are dropped."""
    if isinstance(component, OnMortality) and component.options.has_level:
        raise InputError(
            f"with_mortality has left out the fitted level of mortality of {component.name}, which with_margins would "
            "apply to your margins. Call with_margins on the basis as it was before with_mortality."
        )
    original = component.before_margins_were_replaced()
    spec = component.spec.with_margins(margins)
    dropped = {*margin_parameters(component.options), *(set(component.spec.parameters) - set(spec.parameters))}
    changes: dict[str, Any] = {
        "spec": spec,
        "draws": {name: values for name, values in component.draws.items() if name not in dropped},
        "source": f"your margins, with the dependence from {original.source}",
        "notes": (held_fixed(spec.options),),
    }
    kept = {field.name: getattr(original, field.name) for field in fields(ModelDraws)}
    replaced = ReplacedMargins(**kept | changes, original=original)
    moved = _moved_off_margins(replaced)
    warnings = original.warnings_without_its_tables(replaced.table_warnings())
    return replace(replaced, moved=moved, warnings=(*warnings, *moved))


def _moved_off_margins(component: ModelDraws) -> tuple[str, ...]:
    """A warning with the change in each life's own annuity, for two usual couples, unless there is none."""
    options, tables = component.options, component.options.tables
    if not (options.multistate or options.shock == "latent" or options.origin == "birth"):
        return ()
    if options.projected:  # the sizes would need a date
        return (_warning_of_a_move(),)
    ages = np.array(_USUAL_COUPLES, float)
    if tables is not None:
        ages = np.clip(ages, *np.array([(table.first_age, table.last_age) for table in (tables.male, tables.female)]).T)
    changes, rows, discount = [], evenly(len(component), _DRAWS_MEASURED), (1 + _INTEREST) ** -_YEARS
    for age_x, age_y in np.unique(ages, axis=0):
        couple = CoupleState(Pair.aged(age_x, age_y))
        both, *alone = (
            state_chances(replace(component.at_draws(rows), longevity=None), couple, _YEARS).mean(axis=0) @ discount
        )
        law = component.law(couple.pair, rows)
        for who, life, after_loss in zip(("man", "woman"), (law.x, law.y), alone):
            on_margin = float(np.mean(np.exp(-life.cumulative(_YEARS)) @ discount))
            changes.append(((both + after_loss) / on_margin - 1, f"a {who} of {life.person.age:g}"))
    if max(abs(change) for change, _ in changes) < _UNNOTICEABLE:
        return ()
    sizes = ", ".join(f"{change:+.2%} for {who}" for change, who in changes)
    return (_warning_of_a_move(f"A single-life annuity at {_INTEREST:.0%} changes by {sizes}. "),)


def _warning_of_a_move(how_far: str = "") -> str:
    return advised(
        Advice("with_margins", flag="--margins"),
        f" moves each life off your mortality. {how_far}To keep your tables, use ",
        Advice("with_mortality(Mortality(male, female))", flag="--mortality"),
        " instead.",
    )


def held_fixed(options: Options) -> str:
    """What the given margins stand for under this law."""
    if options.multistate:
        kept = "the bereavement multipliers" if options.frailty == "none" else "the multipliers and the frailty"
        meaning = "mortality while both live" + ("" if options.frailty == "none" else " at frailty 1")
        meaning += "; widowhood multiplies it, so each life's overall mortality differs from your margins"
    elif options.origin == "birth":
        kept, meaning = "the copula", "mortality from birth; knowing that the partner is alive then alters it"
    else:
        kept, meaning = "the copula", "each life's own mortality"
    shock = {
        "none": "",
        "observed": " The shock keeps its rate and is taken to be included in your margins.",
        "latent": " The shock keeps its rate and is added to your margins.",
    }[options.shock]
    scaled = " The fitted multipliers and covariates still apply to them." if options.scales_margins else ""
    return f"Held fixed: {kept}. Your margins are taken as {meaning}.{shock}{scaled}"
