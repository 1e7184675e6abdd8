"""One model's draws within a basis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.couples.followed import Followed
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.longevity import Longevity
from jointlife.data.tables.mortality import Mortality, mortality_warnings, swapped_sexes
from jointlife.errors import InputError, under_name
from jointlife.lowrank import evenly
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.pooled import GroupEffects
from jointlife.models.laws.law import Law
from jointlife.models.lives import check_ages, joint_law
from jointlife.models.margins.life import Life
from jointlife.models.margins.on_a_path import LifeOnPath, Paths
from jointlife.models.numerics import NUMPY, Array
from jointlife.models.options import Options
from jointlife.models.parameters import Values, pooled_effects, pooled_terms
from jointlife.models.people import Pair
from jointlife.models.specification import Specification
from jointlife.pricing.covariate_remarks import check_described, new_groups, outside_data, trend_note

MULTIPLIERS = ("multiplier_m", "multiplier_f")
PATH = "path of longevity"
_EVEN_PROBES = 20


@dataclass(frozen=True, eq=False)
class ModelDraws:
    """A model with draws of its parameters. A basis has one such component, or several with weights."""

    spec: Specification
    draws: Mapping[str, np.ndarray]  # of the parameters that the model leaves free
    name: str
    source: str = "given parameters"
    weight: float = 1.0
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    followed: Followed | None = None  # by the data behind the draws, if there were any
    posterior: ModelDraws | None = None  # the fit, if these are its draws; other tables leave some parameters behind
    longevity: Longevity | None = None  # from `with_longevity`; each price pairs the draws with its paths afresh
    paths: Paths | None = None  # once they are so paired, for the engine; the draws then include `PATH`

    @property
    def options(self) -> Options:
        return self.spec.options

    @property
    def designs(self) -> list[Design]:
        """The formulas of covariates that bear on its prices."""
        return self.options.designs

    def __len__(self) -> int:
        return max([1, *(len(values) for values in self.draws.values())])

    def values(self, rows: Any = slice(None)) -> dict[str, Any]:
        """The parameters at some draws, as columns that broadcast against couples or times."""
        return self.paired_values(np.arange(len(self))[rows][..., None])

    def paired_values(self, rows: Any) -> dict[str, Any]:
        """The parameters with one draw for each couple, or one draw for all."""
        groups = {name: partial(effects.at, rows) for name, effects in self._group_effects.items()}
        return {**self.spec.fixed, **{name: values[rows] for name, values in self.shared_draws.items()}, **groups}

    def parameter_values(self) -> dict[str, Any]:
        """To show: each parameter's fixed value or its draws, without pooled groups' effects."""
        return {**self.spec.fixed, **self.shared_draws}

    @cached_property
    def shared_draws(self) -> dict[str, np.ndarray]:
        """The draws, apart from pooled groups' effects."""
        of_groups = set(pooled_effects(self.options))
        return {name: values for name, values in self.draws.items() if name not in of_groups}

    @cached_property
    def _group_effects(self) -> dict[str, GroupEffects]:
        effects, values = {}, self.parameter_values()
        for term in pooled_terms(self.options):
            if term.effects and term.effects[0] in self.draws:
                effects[term.name] = GroupEffects(np.array([self.draws[one] for one in term.effects]), values[term.sd])
        return effects

    def at_draws(self, rows: Any) -> ModelDraws:
        """The same model with only some of its draws."""
        return replace(self, draws={name: values[rows] for name, values in self.draws.items()}, posterior=None)

    def law(self, pair: Pair, rows: Any = slice(None)) -> Law:
        """The law of these people at some draws, which run down the first axis."""
        return self._law(self.values(rows), pair)

    def paired_law(self, pair: Pair, rows: Any) -> Law:
        """The law with one draw for each couple, or one draw for all."""
        return self._law(self.paired_values(rows), pair)

    def _law(self, values: Values, pair: Pair) -> Law:
        return self.unsolved_law(values, pair)

    def unsolved_law(self, values: Values, pair: Pair) -> Law:
        """The law with the lives' hazards as given. A multi-state law that keeps tables has yet to be solved."""
        return joint_law(self.options, NUMPY, values, pair)

    def law_on_paths(self, pair: Pair, rows: np.ndarray, now: Array) -> Law:
        """`unsolved_law` at some draws, with every life on its draw's path from `now`, if there are paths."""
        values = self.values(rows)
        law = self.unsolved_law(values, pair)
        if self.paths is None:
            return law
        lives = {name: life for name, life in vars(law).items() if isinstance(life, Life)}
        moved: Any = {
            name: LifeOnPath(NUMPY, life.person, life, self.paths, values[PATH], now) for name, life in lives.items()
        }
        return replace(law, **moved)

    @property
    def mortality(self) -> Mortality | None:
        """The tables from which the lives' hazards come, unless they come from formulas."""
        tables = self.options.tables
        return None if tables is None else Mortality(tables.male, tables.female)

    @property
    def keeps_tables(self) -> bool:
        """Whether each life's overall survival is sure to be its table's."""
        return False

    @property
    def mortality_varies(self) -> bool:
        """Whether a life's own hazard may differ from draw to draw."""
        return len(self) > 1

    @property
    def tables_are_given(self) -> bool:
        """Whether the tables came from `with_mortality`, so that a life with no partner simply follows its own."""
        return False

    def before_margins_were_replaced(self) -> ModelDraws:
        """The model as it was fitted or given."""
        return self

    @cached_property
    def probes(self) -> np.ndarray:
        """A few draws that span the rest: each parameter's extremes, and some at even intervals."""
        extremes = [pick(values) for values in self.shared_draws.values() for pick in (np.argmin, np.argmax)]
        return np.unique([*extremes, *evenly(len(self), _EVEN_PROBES)])

    def check(self, pair: Pair, time_x: Any = 0.0, time_y: Any = 0.0) -> None:
        """Refuse lives for whom this law is not defined."""
        check_ages(self.options, pair, time_x, time_y)
        check_described(self.designs, pair)
        if self.options.shock != "observed" or self.options.limits_shock or pair.absent:
            return
        ages, male = _ages_and_sexes(pair)
        # A formula's hazard rises with age, so the youngest of each sex decides; a table's need not.
        for sex in np.unique(male):
            entries = ages[male == sex]
            youngest = [entries[np.floor(entries) == whole].min() for whole in np.unique(np.floor(entries))]
            entry = np.array(youngest if self.options.tables else youngest[:1])
            law = self.law(Pair.aged(entry, entry, sex, sex))
            broken = np.atleast_2d(law.shock > law.shock_bound() * (1 + 1e-9))
            if broken.any():
                raise InputError(
                    f"{self.name} cannot take a {'man' if sex else 'woman'} aged "
                    f"{entry[broken.any(axis=0).argmax()]:g}: the observed shock is part of each life's "
                    f"mortality, and exceeds all of it at that age in {broken.any(axis=1).sum():,} of "
                    f'{len(broken):,} draws. Use a model with shock="latent", such as '
                    "emo-frank-latent or the built-in canadian."
                )

    def table_warnings(self) -> list[str]:
        """What is wrong with any of its tables."""
        return [] if self.mortality is None else mortality_warnings(self.mortality)

    def named_warnings(self, name: str | None = None) -> list[str]:
        """The model's warnings, each under its name or this one, and then those of its tables."""
        return [*(under_name(name or self.name, warning) for warning in self.warnings), *self.table_warnings()]

    def warnings_without_its_tables(self, still_given: Sequence[str]) -> tuple[str, ...]:
        """Its warnings once other tables take over. A fitted dependence inherits those of the tables behind it."""
        tables = self.options.tables if self.followed else None
        of_old_tables = table_remarks([tables.male, tables.female] if tables else [], "warnings")
        inherited = [
            advised("The dependence was fitted on another table. ", warning)
            for warning in of_old_tables
            if warning not in still_given
        ]
        return tuple(dict.fromkeys([*self.warnings, *inherited]))

    def cautions(self, pair: Pair) -> list[str]:
        """The warnings that must accompany any price for these lives."""
        warnings = [under_name(self.name, warning) for warning in self.warnings]
        warnings += table_remarks(self._margin_tables(pair), "warnings")
        warnings += [] if self.mortality is None else swapped_sexes(self.mortality)
        if pair.absent == "y" and self.options.multistate and not self.options.lone_lives:
            warnings.append(
                advised(
                    f"{self.name} knows only the married and the widowed, so a life with no partner takes the lighter "
                    "mortality of the married. To value such lives on a table, use ",
                    Advice("with_mortality", flag="--mortality"),
                    ".",
                )
            )
        warnings += outside_data(self.designs, pair)
        return warnings + ages_outside_data(self.followed, pair, "The price is an extrapolation.")

    def remarks(self, pair: Pair) -> list[str]:
        """The notes that help in reading a price for these lives."""
        notes = [*self.notes, *table_remarks(self._margin_tables(pair), "notes")]
        notes += trend_note(self.options, self.values()) + new_groups(self.designs, pair)
        if pair.absent == "y" and self.options.lone_lives:
            notes.append("A life with no partner takes the level of mortality that was fitted to such lives.")
        if self.options.limits_shock and not pair.absent:
            notes += self.limited_shock(pair)
        return notes

    def limited_shock(self, pair: Pair) -> list[str]:
        """A note if the shock is held down to some of these lives' mortality."""
        if self.options.shock == "none":
            return []
        rates = np.sort(np.ravel(self.values()["shock_rate"]))
        bounds = np.ravel(self.unsolved_law(self.paired_values(0), pair).shock_bound())
        limited = 1 - np.searchsorted(rates, bounds, side="right") / len(rates)
        if not limited.any():
            return []
        whose = "" if len(bounds) == 1 else f" for {np.count_nonzero(limited):,} couples,"
        most_draws = f"{'up to ' if whose else ''}{round(limited.max() * len(rates)):,}"
        share = "" if len(rates) == 1 else f" in {most_draws} of {len(rates):,} draws"
        return [
            f"The common shock would exceed a young life's whole mortality{whose}{share}. "
            f"There it is limited to that mortality, which is as low as {bounds.min():.3%} a year."
        ]

    def _margin_tables(self, pair: Pair) -> list[LifeTable]:
        tables = self.options.tables
        _, sexes = _ages_and_sexes(pair)
        return [] if tables is None else [tables.male if male else tables.female for male in np.unique(sexes)]

    def describe(self) -> str:
        """The law in words."""
        return self.options.describe()

    def mortality_facts(self) -> list[tuple[str, str]]:
        """Labelled lines on tables that `describe` does not name."""
        return []


def table_remarks(tables: Sequence[LifeTable], kind: str) -> list[str]:
    """The "notes" or "warnings" of some tables, each once."""
    return list(dict.fromkeys(remark for table in tables for remark in getattr(table, kind)))


def ages_outside_data(followed: Followed | None, pair: Pair, consequence: str) -> list[str]:
    """A warning for each sex that has lives outside the ages behind a fit."""
    warnings = []
    ages, male = _ages_and_sexes(pair)
    for label, lives in (("men", ages[male]), ("women", ages[~male])):
        if followed is None or not len(lives):
            continue
        if label not in followed.ages:
            warnings.append(f"The fitted data hold no {label}, so they say nothing about this price.")
            continue
        low, high = followed.ages[label]
        outside = lives[(lives < low) | (lives > high)]
        if len(outside):
            which = f"Age {outside[0]:g} lies" if len(outside) == 1 else f"{len(outside):,} ages lie"
            seen = "entered at" if followed.widowed_years is None else "were followed at ages"
            warnings.append(f"{which} outside the fitted data, where {label} {seen} {low:g} to {high:g}. {consequence}")
    return warnings


def _ages_and_sexes(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    age_x, age_y, male_x, male_y = np.broadcast_arrays(pair.x.age, pair.y.age, pair.x.male, pair.y.male)
    if pair.absent:
        return np.ravel(age_x).astype(float), np.ravel(male_x).astype(bool)
    return np.append(age_x, age_y).astype(float), np.append(male_x, male_y).astype(bool)


def random_draws(
    components: Sequence[ModelDraws], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A model, by weight, and one of its draws, for each of `count` scenarios."""
    chosen = rng.choice(len(components), count, p=[component.weight for component in components])
    return chosen, rng.integers(np.array([len(component) for component in components])[chosen])


def basis_facts(components: Sequence[ModelDraws]) -> list[tuple[str, str]]:
    """A labelled line on each model of a basis."""
    facts = []
    for component in components:
        law = component.describe()
        label = "basis" if len(components) == 1 else f"basis, {component.weight:.1%}"
        facts.append((label, f"{law if component.name == law else f'{component.name} ({law})'}; {component.source}"))
    tables = [fact for component in components for fact in component.mortality_facts()]
    risks = [("longevity risk", str(component.longevity)) for component in components if component.longevity]
    return facts + list(dict.fromkeys([*tables, *risks]))
