"""`with_mortality`: one model's dependence, with every life keeping its table."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.tables.mortality import Mortality, labelled_tables, mortality_warnings, swapped_sexes
from jointlife.errors import InputError, under_name
from jointlife.models.base_model import BaseModel
from jointlife.models.covariates.design import Design
from jointlife.models.laws.law import Law
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.lives import WholeValuationError, check_covered, lives_by_table, roles_in
from jointlife.models.on_tables.joining import law_on
from jointlife.models.on_tables.married_lives import solved_law
from jointlife.models.parameters import Values, mortality_parameters, pooled_terms
from jointlife.models.people import Pair
from jointlife.models.specification import specification_of
from jointlife.pricing.covariate_remarks import check_described, new_groups, outside_data
from jointlife.pricing.model_draws import ModelDraws, ages_outside_data, table_remarks

_KEEPS_ITS_TABLE = "Each life keeps its table. Only how the two deaths are linked is changed."
_LEVEL_LEFT_OUT = advised(
    "Each life keeps its table as given, so the fitted multipliers and covariates of mortality are not used. To use "
    "them, price with the fit itself, or give it other tables by ",
    Advice("with_margins", flag="--margins"),
    ".",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class OnMortality(ModelDraws):
    """A model's dependence, on a valuation's tables."""

    tables: Mortality

    @property
    def mortality(self) -> Mortality:
        return self.tables

    @property
    def keeps_tables(self) -> bool:
        return self.tables.survivor is None

    @property
    def designs(self) -> list[Design]:
        """The tables decide each life's mortality, so only the covariates of the dependence are left."""
        design = self.options.dependence_covariates
        return [] if design is None else [design]

    @property
    def mortality_varies(self) -> bool:
        return self.paths is not None and len(self.paths) > 1

    @property
    def tables_are_given(self) -> bool:
        return True

    def unsolved_law(self, values: Values, pair: Pair) -> Law:
        return law_on(self.tables, self.options, values, pair)

    def _law(self, values: Values, pair: Pair) -> Law:
        law = self.unsolved_law(values, pair)
        return solved_law(law) if self.options.multistate and isinstance(law, MultistateLaw) else law

    def check(self, pair: Pair, time_x: Any = 0.0, time_y: Any = 0.0) -> None:
        check_described(self.designs, pair)
        for life, (role, person), years in zip("xy", roles_in(pair), (time_x, time_y)):
            if pair.absent != life:
                check_covered(self.tables, role, person, years)
        if self.tables.survivor is not None and not pair.absent:
            check_covered(self.tables, "survivor", pair.y, time_y)

    def cautions(self, pair: Pair) -> list[str]:
        warnings = [under_name(self.name, warning) for warning in self.warnings]
        warnings += table_remarks(self._tables_of(pair), "warnings") + swapped_sexes(self.tables)
        if not pair.absent:
            warnings += outside_data(self.designs, pair)
            warnings += ages_outside_data(self.followed, pair, "The dependence is an extrapolation.")
        return warnings

    def remarks(self, pair: Pair) -> list[str]:
        of_tables = table_remarks(self._tables_of(pair), "notes")
        if pair.absent:
            return of_tables
        return [*self.notes, *of_tables, *self.limited_shock(pair), *new_groups(self.designs, pair)]

    def _tables_of(self, pair: Pair) -> list[Any]:
        people = list(roles_in(pair))
        if self.tables.survivor is not None and not pair.absent:
            people.append(("survivor", pair.y))
        by_table = (lives_by_table(self.tables, role, person, np.shape(person.age)) for role, person in people)
        return [table for tables in by_table for table, _ in tables]

    def describe(self) -> str:
        return self.options.describe_dependence()

    def mortality_facts(self) -> list[tuple[str, str]]:
        return [(label, table.name) for label, table in labelled_tables(self.tables).items()]


@dataclass(frozen=True, eq=False)
class DependenceOnly(ModelDraws):
    """A built-in basis that has no mortality of its own."""

    def _no_mortality(self) -> InputError:
        flags = "--mortality FILE.toml, or --mortality MALE FEMALE"
        return WholeValuationError(
            advised(
                f"The basis {self.name} holds only the dependence between two lives. Give it tables with ",
                Advice("basis.with_mortality(Mortality(male, female))", flag=flags),
                ".",
            )
        )

    def check(self, pair: Pair, time_x: Any = 0.0, time_y: Any = 0.0) -> None:
        raise self._no_mortality()

    def unsolved_law(self, values: Values, pair: Pair) -> Law:
        raise self._no_mortality()

    def describe(self) -> str:
        return self.options.describe_dependence()


def with_mortality(component: ModelDraws, mortality: Mortality) -> OnMortality:
    """Keep every draw of the dependence. The margins' are kept only for a copula from birth, which needs them."""
    if not isinstance(mortality, Mortality):
        raise InputError(f"with_mortality takes Mortality(male, female), not {type(mortality).__name__}.")
    component, options = component.before_margins_were_replaced(), component.options
    if mortality.survivor is not None and not options.independent:
        raise InputError(
            f"Survivor tables already hold the effect of the loss, so {component.name} would count it twice. "
            'Use them with the basis "independent", or leave them out.'
        )
    needs_margins = options.origin == "birth" and not options.multistate
    unused = set() if needs_margins else set(mortality_parameters(component.options))
    unused |= {name for term in pooled_terms(options) if term.sd in unused for name in term.effects}
    draws = {name: values for name, values in component.draws.items() if name not in unused}
    notes = () if options.independent else (_KEEPS_ITS_TABLE,)
    kept = {field.name: getattr(component, field.name) for field in fields(ModelDraws)}
    warnings = component.warnings_without_its_tables(mortality_warnings(mortality))
    if options.scales_margins:
        warnings = (*warnings, _LEVEL_LEFT_OUT)
    return OnMortality(**{**kept, "draws": draws, "notes": notes, "warnings": warnings}, tables=mortality)


def independent_lives(model_class: type[BaseModel] = BaseModel) -> DependenceOnly:
    """The tariff's usual assumption."""
    return DependenceOnly(specification_of(model_class.named("independent")), {}, "independent", "built in")


def without_dependence(component: ModelDraws) -> OnMortality:
    """Independent lives on the tables of a basis that has some. They stay on them after a loss."""
    assert component.mortality is not None
    apart = with_mortality(independent_lives(), replace(component.mortality, survivor=None))
    return replace(apart, longevity=component.longevity)
