"""The choices that name a joint law, and which of them go together."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from jointlife.advice import Advice, Blank, advised
from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import InputError, one_of
from jointlife.models.copulas.base import Copula
from jointlife.models.copulas.families import COPULAS
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.facts import YEAR
from jointlife.models.margins.formulas import FORMULAS
from jointlife.models.margins.tables import TablesBySex

# The fading parts of a survivor's hazard: `grief` stands for grief_m, grief_f and grief_years.
FADING = {
    "none": (),
    "constant": (),
    "decaying": ("grief",),
    "two-speed": ("grief", "strain"),
    "three-speed": ("grief", "strain", "lingering"),
}

CHOICES = {
    "copula": tuple(COPULAS),
    "orientation": ("survival", "distribution"),
    "origin": ("entry", "birth"),
    "association": ("constant", "age-gap", "age-gap-squared"),
    "shock": ("none", "observed", "latent"),
    "bereavement": tuple(FADING),
    "frailty": ("none", "gamma"),
    "ties": ("window", "singular"),
    "multiplier": ("none", "by-sex"),
}
FORMULAS_OF_COVARIATES = ("covariates", "dependence_covariates")


@dataclass(frozen=True)
class Options:
    """A law without its parameters. docs/models.md describes each choice."""

    margins: str | tuple[LifeTable, LifeTable]
    copula: str
    orientation: str
    origin: str
    association: str
    shock: str
    bereavement: str
    frailty: str
    ties: str
    multiplier: str = "none"
    covariates: Design | None = None
    dependence_covariates: Design | None = None
    lone_lives: bool = False  # whether lives with no partner have a level of their own; the data decide

    def __post_init__(self) -> None:
        if isinstance(self.margins, str):
            one_of("margins", self.margins, FORMULAS)
        for name, choices in CHOICES.items():
            one_of(name, getattr(self, name), choices)
        for broken, reason in self._rules():
            if broken:
                raise InputError(reason)

    def _rules(self) -> list[tuple[bool, str]]:
        starts_late = self.tables is not None and max(self.tables.male.first_age, self.tables.female.first_age)
        has_strength = self.multistate or (self.family.parameters == ("alpha",) and self.copula != "fgm")
        return [
            (
                self.tables is not None and self.tables.projected and self.tables.by_entry_age,
                advised(
                    "A model's margins can be select tables or projected ones, but not both. Read the ultimate "
                    "rates alone, or price with ",
                    Advice("basis.with_mortality(Mortality(male, female))", flag="--mortality"),
                    ".",
                ),
            ),
            (
                self.multiplier != "none" and self.tables is None,
                advised(
                    "A multiplier scales a standard table, and a formula has a level of its own. Give the model "
                    "tables, as ",
                    Advice("margins", Blank("(male, female)", "MALE FEMALE")),
                    ".",
                ),
            ),
            (
                self.has_trend and self.origin == "birth",
                'origin="birth" would carry the trend in year back to each birth. Use origin="entry", or entry_year.',
            ),
            (
                self.dependence_covariates is not None and YEAR in self.dependence_covariates.keys,
                "A couple's strength of dependence is fixed at entry, so it cannot follow year, which runs on. Write "
                "entry_year in dependence_covariates.",
            ),
            (
                self.dependence_covariates is not None and not has_strength,
                "dependence_covariates scale a Frank, Clayton, Gumbel or Joe copula, bereavement or frailty, and this "
                "model has none of them. Choose one, or drop those covariates.",
            ),
            (
                self.multistate and self.copula != "independence",
                "A copula does not combine with bereavement or frailty: each is a whole account of the "
                "dependence. Drop one of them.",
            ),
            (
                self.shock == "observed" and (self.multistate or self.origin == "birth"),
                'shock="observed" takes the shock out of the margins from entry onward, so it needs a copula '
                'law with origin="entry". Use shock="latent".',
            ),
            (
                self.association != "constant" and self.family.parameters != ("alpha",),
                f'association="{self.association}" varies a copula\'s alpha, and copula="{self.copula}" has '
                "none. Choose frank, clayton, gumbel, joe or fgm.",
            ),
            (
                self.ties == "singular" and self.shock == "none",
                'ties="singular" credits every tie to the shock, and this model has none. Add a shock, or '
                'use ties="window".',
            ),
            (
                self.origin == "birth" and bool(starts_late),
                f'origin="birth" needs mortality from age 0, and a table starts at age {starts_late}. Give '
                'tables from birth, or use origin="entry".',
            ),
        ]

    @property
    def multistate(self) -> bool:
        """Whether hazards change at the first death, rather than being joined by a copula."""
        return self.bereavement != "none" or self.frailty != "none"

    @property
    def independent(self) -> bool:
        """Whether the two lives have nothing to do with each other."""
        return self.copula == "independence" and self.shock == "none" and not self.multistate

    @property
    def family(self) -> type[Copula]:
        return COPULAS[self.copula]

    @property
    def fading(self) -> tuple[str, ...]:
        """The names of the terms in a survivor's hazard that fade."""
        return FADING[self.bereavement]

    @cached_property
    def tables(self) -> TablesBySex | None:
        """The margins, if they are life tables."""
        return None if isinstance(self.margins, str) else TablesBySex(*self.margins)

    @property
    def projected(self) -> bool:
        """Whether the margins depend on the year of birth."""
        return self.tables is not None and self.tables.projected

    @property
    def designs(self) -> list[Design]:
        """The formulas of covariates that the model has."""
        return [design for design in (self.covariates, self.dependence_covariates) if design is not None]

    @property
    def has_trend(self) -> bool:
        """Whether hazards move with the calendar, beyond what any table holds."""
        return self.covariates is not None and YEAR in self.covariates.keys

    @property
    def scales_margins(self) -> bool:
        """Whether a life's hazard is some multiple of its margin's."""
        return self.multiplier != "none" or self.covariates is not None

    @property
    def has_level(self) -> bool:
        """Whether the law sets a level of mortality on its margins: by multipliers, covariates, or for lone lives."""
        return self.scales_margins or self.lone_lives

    @property
    def limits_shock(self) -> bool:
        """Whether an observed shock is held down couple by couple, as the youngest may not be the lightest."""
        return self.shock == "observed" and (self.covariates is not None or self.projected)

    def as_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def describe(self) -> str:
        """The law in words."""
        if self.tables is None:
            margins = f"{str(self.margins).capitalize()} margins"
        else:
            margins = f"life tables ({self.tables.male.name}; {self.tables.female.name})"
        times = " times a multiplier by sex" if self.multiplier != "none" else ""
        covariates = f" with covariates {self.covariates}" if self.covariates is not None else ""
        return f"{margins}{times}{covariates}, {self.describe_dependence()}"

    def describe_dependence(self) -> str:
        """The law in words, apart from its margins."""
        parts = []
        if self.copula != "independence":
            name = "FGM" if self.copula == "fgm" else self.copula.capitalize()
            varies = "" if self.association == "constant" else f", {self.association}"
            parts.append(f"{name} copula ({self.orientation}, from {self.origin}{varies})")
        if self.bereavement != "none":
            parts.append(f"{self.bereavement} bereavement")
        if self.frailty != "none":
            parts.append(f"gamma frailty from {self.origin}")
        if self.shock != "none":
            ties = " with singular ties" if self.ties == "singular" else ""
            parts.append(f"{self.shock} shock{ties}")
        if self.dependence_covariates is not None:
            parts.append(f"strength by {self.dependence_covariates}")
        return ", ".join(parts) or "independent lives"
