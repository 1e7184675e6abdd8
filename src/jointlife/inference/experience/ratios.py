"""`actual_vs_expected`: the deaths of each cell over those that a table expects, with an interval."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jointlife.data.couples.records import Couples
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.mortality import Mortality, labelled_tables, mortality_warnings
from jointlife.errors import DataWarning, InputError, probability, warn, warns_once
from jointlife.inference.experience.at_risk import AtRisk, at_risk, counted, facts_of
from jointlife.inference.experience.cells import AGE, MARITAL, Division, divisions
from jointlife.inference.experience.spells import band_of, spells_of
from jointlife.models.covariates.facts import Facts
from jointlife.models.likelihood.scoring import check_couples

SUMS = ("exposure", "actual", "expected")
COLUMNS = (*SUMS, "ratio", "low", "high")
BY_AMOUNTS = "amount_"  # begins the name of each column by amounts
_LIVES_AT_ONCE = 100_000
_DECIMALS = 9  # shares of a death add up to a whole one only to rounding
_UNWATCHED = (
    "The partners were not watched, so each counts only from the member's death. Their earlier years and deaths are "
    "left out, and every member's marital state is unknown, since both were learned only where the member died."
)
_ORDER_UNKNOWN = (
    "In {:,} couples the order of the two deaths is unknown, and they are shared between the married and the widowed "
    "as if the lives were independent. That draws the two ratios together. A fit allows for it."
)


@warns_once
def actual_vs_expected(
    couples: Couples,
    mortality: Mortality | Sequence[LifeTable],
    by: str | Sequence[str] = "sex",
    *,
    amounts: str | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    level: float = 0.9,
) -> pd.DataFrame:
    """The deaths that occurred, over those that a standard table expects.

    Expected deaths are the table's force of mortality, integrated over each life's time in each cell. A death known
    only to an interval is spread over it as the table would have it, so `actual` need not be whole. A partner who
    was not watched counts only from the member's death. docs/experience.md gives the method.

    Parameters
    ----------
    couples : Couples
        From `read_couples`. Both lives count, and so do lives with no partner.
    mortality : Mortality, or a (male, female) pair of life tables
        Select or projected if wished. Partners and survivors follow any tables that it has for them.
    by : str or sequence of str, default "sex"
        Any of "age" (attained), "sex", "year" (calendar), "marital" (married, widowed, no partner or unknown),
        "role" (members or partners), "entry_age", "entry_year" and the couples' other columns. Several are crossed,
        and an empty list gives the total.
    amounts : str, optional
        A column by which to weight each life too, such as "pension": the couple's, or one with _x and one with _y.
    bands : mapping, optional
        Where each band of a number begins, such as ``{"age": [70, 80, 90]}``. By default ages are in fives, years
        are single, and a column with more than 12 values is cut into about five bands with as many lives in each.
    level : float, default 0.9
        Of the confidence interval.

    Returns
    -------
    DataFrame
        A row for each cell that anyone was in: `exposure` in years, `actual`, `expected`, their `ratio`, and its
        `low` and `high`. With amounts, the same six again, from `amount_exposure` to `amount_high`.
        ``attrs["notes"]`` says what was done.

    Examples
    --------
    >>> import jointlife as jl
    >>> table = jl.LifeTable((0.03,) * 70 + (1.0,), first_age=40)
    >>> ratios = jl.actual_vs_expected(jl.datasets.sample(), (table, table), "age", bands={"age": [70, 80]})
    >>> list(ratios.index), ratios["ratio"].is_monotonic_increasing
    (['under 70', '70-79', '80+'], True)
    """
    check_couples(couples)
    mortality, level, names = _as_mortality(mortality), probability("level", level), _names(by)
    if not isinstance(bands, Mapping | None):
        raise InputError(f'bands must say whose they are, like {{"age": [70, 80, 90]}}, not be {bands!r}.')
    ways, sums = _sums_by_cell(couples, mortality, names, bands or {}, amounts)
    sums = sums[(sums["exposure"] > 0) | (sums["actual"] > 0)]
    if sums.empty:
        raise InputError(f"No life in {couples.source} was followed for any time. Check the times or dates.")
    table = _with_ratios(sums, level).set_axis(_labelled(sums.index, ways))
    cautions = _cautions(couples, mortality, table, names)
    for caution in cautions:
        warn(caution, DataWarning)
    table.attrs = {"level": level, "notes": [*_notes(couples, mortality, amounts, level), *cautions]}
    return table


def lives_against_amounts(couples: Couples, mortality: Mortality, amounts: str) -> tuple[float, float, float]:
    """The whole study's ratio by lives and by amounts, and the standard error of the gap if size played no part."""
    _, sums = _sums_by_cell(couples, mortality, [], {}, amounts)
    total = sums.sum()
    expected, expected_amount = total["expected"], total[f"{BY_AMOUNTS}expected"]
    if not expected_amount > 0:
        raise InputError(f"No amount of {amounts} can be expected to end in {couples.source}. Check the column.")
    by_lives, by_amounts = total["actual"] / expected, total[f"{BY_AMOUNTS}actual"] / expected_amount
    # A death adds amount / expected_amount - 1 / expected to the gap, and deaths are Poisson.
    variance = by_lives * (total["squares"] / expected_amount**2 - 1 / expected)
    return by_lives, by_amounts, float(np.sqrt(max(variance, 10.0 ** -(2 * _DECIMALS))))


def _sums_by_cell(
    couples: Couples,
    mortality: Mortality,
    names: Sequence[str],
    bands: Mapping[str, Sequence[float]],
    amounts: str | None,
) -> tuple[Sequence[Division], pd.DataFrame]:
    """The ways in which the lives are divided, and the sums in each cell."""
    chosen = {life: some for life in "xy" if len(some := counted(couples, life))}
    sides = [facts_of(some, life) for life, some in chosen.items()]
    ways = divisions(names, sides, bands)
    weights = [None if amounts is None else _amounts(side, amounts) for side in sides]
    parts = [
        part
        for side, (life, some) in enumerate(chosen.items())
        for part in _sums(at_risk(some, life, mortality), ways, side, weights[side])
    ]
    return ways, pd.concat(parts).groupby(level=list(range(max(len(ways), 1)))).sum()


def _as_mortality(tables: Mortality | Sequence[LifeTable]) -> Mortality:
    if isinstance(tables, Mortality):
        return tables
    if not isinstance(tables, Sequence) or len(tables) != 2:
        raise InputError("mortality must be a Mortality, or a (male, female) pair of tables from read_life_table.")
    return Mortality(*tables)


def _names(by: str | Sequence[str]) -> list[str]:
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f'by must be a name or a list of names, like ["sex", "age"], not {by!r}.')
    return list(dict.fromkeys(names))


def _amounts(side: Facts, name: str) -> np.ndarray:
    try:
        cells = pd.Series(side.columns[side.heading(str(name))])
    except InputError:
        raise InputError(
            f"The amounts need a column {name}, or {name}_x and {name}_y, and {side.source} has no {name}_{side.life}. "
            f"Its other columns are: {', '.join(side.columns) or 'none'}."
        ) from None
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if np.any(wrong := ~(np.isfinite(values) & (values >= 0))):
        raise side.fault(wrong, name, "not an amount. Write a number, or 0 for a life with none")
    return values


def _sums(lives: AtRisk, ways: Sequence[Division], side: int, amounts: np.ndarray | None) -> list[pd.DataFrame]:
    """Partial sums, each by the positions of its cells' labels."""
    edges, parts = {way.name: way.edges for way in ways if way.edges is not None}, []
    for first in range(0, len(lives.age), _LIVES_AT_ONCE):
        for spells in spells_of(lives.take(lives.position[first : first + _LIVES_AT_ONCE]), edges):
            who, keys = spells.position, []
            for way in ways:
                if way.edges is not None:
                    at_entry = lives.age if way.name == AGE else lives.entry_year
                    keys.append(band_of(way.edges, at_entry[who] + spells.start))
                else:
                    keys.append(spells.state if way.codes is None else way.codes[side][who])
            columns = {name: getattr(spells, name) for name in SUMS}
            if amounts is not None:
                columns |= {BY_AMOUNTS + name: amounts[who] * columns[name] for name in SUMS}
                columns["squares"] = amounts[who] ** 2 * spells.expected
            parts.append(pd.DataFrame(columns).groupby(keys or [np.zeros(len(who), int)], sort=False).sum())
    return parts


def _labelled(codes: pd.Index, ways: Sequence[Division]) -> pd.Index:
    if not ways:
        return pd.Index(["all"], name="lives")
    if len(ways) == 1:
        return pd.Index(ways[0].labels, name=ways[0].name)[codes]
    # The levels keep the labels' order, which is not the alphabet's.
    used = [np.unique(codes.get_level_values(position), return_inverse=True) for position in range(len(ways))]
    levels = [pd.Index(way.labels)[present] for way, (present, _) in zip(ways, used)]
    return pd.MultiIndex(levels, [which for _, which in used], names=[way.name for way in ways])


def _with_ratios(sums: pd.DataFrame, level: float) -> pd.DataFrame:
    """By lives the interval is Garwood's exact one for a Poisson count.

    By amounts the total is taken as a Poisson count of claims of one size, which is chosen to give the true variance:
    Σ expected × amount² over Σ expected × amount. That size does not depend on who died, so it holds with no deaths.
    """
    from scipy.special import gammaincinv

    table: dict[str, np.ndarray] = {}
    tail = (1 - level) / 2
    for prefix in ("", BY_AMOUNTS) if "squares" in sums else ("",):
        exposure, actual, expected = (sums[prefix + name].to_numpy() for name in SUMS)
        actual = actual.round(_DECIMALS)
        with np.errstate(divide="ignore", invalid="ignore"):
            size = sums["squares"].to_numpy() / expected if prefix else 1.0
            low = np.where(actual > 0, size * gammaincinv(actual / size, tail), 0) / expected
            high = size * gammaincinv(actual / size + 1, 1 - tail) / expected
            ratio = actual / expected
        counts = actual if prefix or (actual % 1).any() else actual.astype(int)
        table |= dict(zip((prefix + name for name in COLUMNS), (exposure, counts, expected, ratio, low, high)))
    return pd.DataFrame(table)


def _cautions(couples: Couples, mortality: Mortality, table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    cautions = mortality_warnings(mortality)
    if couples.partner_deaths != "watched":
        cautions.append(_UNWATCHED)
    elif MARITAL in names:
        end_x, end_y = np.fmax(couples.time_x, couples.dead_by_x), np.fmax(couples.time_y, couples.dead_by_y)
        unordered = couples.dead_x & couples.dead_y & (couples.time_x < end_y) & (couples.time_y < end_x)
        cautions += [_ORDER_UNKNOWN.format(unordered.sum())] if unordered.any() else []
    for column, what in (("expected", "deaths"), (f"{BY_AMOUNTS}expected", "amount")):
        if column in table and len(empty := table.index[table[column] <= 0]):
            cautions.append(
                f"No {what} can be expected in {len(empty):,} of the cells, such as {empty[0]}, so they have no finite "
                "ratio. Use wider cells."
            )
    return list(dict.fromkeys(cautions))


def _notes(couples: Couples, mortality: Mortality, amounts: str | None, level: float) -> list[str]:
    tables = "; ".join(f"{whose}, {table.name}" for whose, table in labelled_tables(mortality).items())
    by_amounts = f" By amounts of {amounts} it allows for their spread, and is approximate." if amounts else ""
    notes = [
        f"Expected deaths are those of these tables: {tables}.",
        f"The {100 * level:g}% confidence interval by lives is the exact one for a Poisson count.{by_amounts}",
    ]
    undated = sum(np.isfinite(getattr(counted(couples, life), f"dead_by_{life}")).sum() for life in "xy")
    if undated:
        notes.append(
            f"{undated:,} deaths are known only to an interval. Each is spread over it as the table would have it, "
            "with the exposure and any widowhood that follow, so a cell can hold part of a death."
        )
    if couples.alone.any():
        notes.append(f"{couples.alone.sum():,} lives have no partner on record. They count, on the members' tables.")
    return notes
