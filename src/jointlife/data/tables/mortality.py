"""The mortality of a valuation: which table each life follows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from jointlife.data.formats.names import name_key
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.longevity import Longevity
from jointlife.data.tables.mortality_file import read_mortality
from jointlife.display import Card, Displayed
from jointlife.errors import InputError
from jointlife.files import PathLike

_AGES_COMPARED = range(60, 86)
_FEWEST_AGES_COMPARED = 10
_SUSPICIOUSLY_LIGHT = 0.9  # men's q over women's; in published tables it is about 1.3 to 1.8


@dataclass(frozen=True, repr=False)
class Mortality(Displayed):
    """Life tables by sex and role, for `Basis.with_mortality`. x is the member, and y the partner.

    Parameters
    ----------
    male, female : LifeTable
        The members' tables. Partners follow them too, unless given their own.
    partner : pair of LifeTable, optional
        The tables of a male and of a female partner.
    survivor : pair of LifeTable, optional
        The tables to which a male and a female partner move when the member dies. They already hold the
        effect of the loss, so they go with the basis "independent" only.
    groups : mapping of str to pair of LifeTable, optional
        Other tables for some lives, such as ``{"disabled": (men, women)}``, which they keep whatever their role. A
        policy's columns `group_x` and `group_y` name a life's group, and so does a status such as "pensioner".
    longevity : Longevity, optional
        The settings that `Basis.with_longevity()` and the reports take for these tables. It changes no price by itself.

    Examples
    --------
    >>> import jointlife as jl
    >>> table = jl.LifeTable((0.2, 0.5, 1.0), first_age=100)
    >>> basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    >>> round(basis.quote(jl.Annuity.single_life("x"), (100, None), 0).mean, 6)
    2.2
    """

    male: LifeTable
    female: LifeTable
    _: KW_ONLY
    partner: Sequence[LifeTable] | None = None
    survivor: Sequence[LifeTable] | None = None
    groups: Mapping[str, Sequence[LifeTable]] = field(default_factory=dict, hash=False)
    longevity: Longevity | None = None

    def __post_init__(self) -> None:
        _checked_pair("Mortality", (self.male, self.female))
        if not isinstance(self.longevity, Longevity | None):
            raise InputError(f"longevity must be Longevity(...), not {self.longevity!r}.")
        for role in ("partner", "survivor"):
            if getattr(self, role) is not None:
                object.__setattr__(self, role, _checked_pair(role, getattr(self, role)))
        names = list(self.groups) if isinstance(self.groups, Mapping) else [None]
        if len({name_key(name) for name in names if isinstance(name, str)} - {""}) < len(names):
            raise InputError('groups takes tables under different names, like {"disabled": (men, women)}.')
        groups = {name: _checked_pair(f"The group {name}", tables) for name, tables in self.groups.items()}
        object.__setattr__(self, "groups", groups)

    @classmethod
    def read(cls, path: PathLike) -> Mortality:
        """The tables, scales and adjustments that one TOML file describes.

        Parameters
        ----------
        path : path
            docs/life-tables.md gives the format, and the folder ``mortality`` holds examples.

        Returns
        -------
        Mortality
        """
        tables = read_mortality(path)
        return cls(*tables.pop("member"), **tables)

    def _card(self) -> Card:
        tables = labelled_tables(self)
        notes = dict.fromkeys(note for table in tables.values() for note in table.notes)
        facts = [(label, table.name) for label, table in tables.items()]
        facts += [("longevity risk", str(self.longevity))] if self.longevity else []
        return Card("Mortality", facts, notes=list(notes), warnings=mortality_warnings(self))


def _checked_pair(what: str, tables: object) -> tuple[LifeTable, ...]:
    if not isinstance(tables, Sequence) or len(tables) != 2 or not all(isinstance(one, LifeTable) for one in tables):
        raise InputError(f"{what} takes two life tables, the men's then the women's. Get them from read_life_table.")
    return tuple(tables)


def table_for(mortality: Mortality, role: str, male: bool, group: str = "") -> LifeTable:
    """The table of a "member", "partner" or "survivor". A role with no tables takes those of the one before.

    A life in a `group`, which is given by its `name_key`, takes that group's in any role.
    """
    if group:
        by_key = {name_key(name): tables for name, tables in mortality.groups.items()}
        if group not in by_key:
            known = f"Its groups are: {', '.join(mortality.groups)}" if by_key else "Give them to Mortality as groups="
            raise InputError(f"The mortality has no tables for the group {group!r}. {known}.")
        return by_key[group][0 if male else 1]
    members = (mortality.male, mortality.female)
    partners = mortality.partner or members
    men, women = {"member": members, "partner": partners, "survivor": mortality.survivor or partners}[role]
    return men if male else women


def labelled_tables(mortality: Mortality) -> dict[str, LifeTable]:
    """Every table that was given, under a label such as "female partners"."""
    tables = {"men": mortality.male, "women": mortality.female}
    for role, pair in (("partners", mortality.partner), ("survivors", mortality.survivor)):
        if pair is not None:
            tables[f"male {role}"], tables[f"female {role}"] = pair
    for name, pair in mortality.groups.items():
        tables[f"men in {name}"], tables[f"women in {name}"] = pair
    return tables


def swapped_sexes(mortality: Mortality) -> list[str]:
    """A warning if the members' tables look the wrong way round. They are given by position, so that is easily done."""
    men, women = (dict(enumerate(table.q, table.first_age)) for table in (mortality.male, mortality.female))
    ratios = [men[age] / women[age] for age in _AGES_COMPARED if age in men and women.get(age)]
    if len(ratios) < _FEWEST_AGES_COMPARED or max(ratios) >= _SUSPICIOUSLY_LIGHT:
        return []
    return [
        f"The men's table ({mortality.male.name}) is lighter than the women's ({mortality.female.name}), by about "
        f"{1 - sum(ratios) / len(ratios):.0%} at pensioners' ages. If they are swapped, give the men's first."
    ]


def mortality_warnings(mortality: Mortality) -> list[str]:
    """The warnings of every table, each once, and any about the pair."""
    of_tables = dict.fromkeys(warning for table in labelled_tables(mortality).values() for warning in table.warnings)
    return [*of_tables, *swapped_sexes(mortality)]


def scaled(mortality: Mortality, multiplier: float) -> Mortality:
    """The same tables with every q multiplied, as a stress."""

    def each(tables: Sequence[LifeTable]) -> list[LifeTable]:
        return [table.adjusted(multiplier=multiplier) for table in tables]

    male, female = each([mortality.male, mortality.female])
    partner, survivor = (pair and each(pair) for pair in (mortality.partner, mortality.survivor))
    groups = {name: each(pair) for name, pair in mortality.groups.items()}
    return Mortality(male, female, partner=partner, survivor=survivor, groups=groups, longevity=mortality.longevity)
