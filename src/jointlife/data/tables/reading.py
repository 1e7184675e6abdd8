"""`read_life_table` and `read_improvement`. The folder `layouts` does the work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.data.tables.improvement import Improvement
from jointlife.data.tables.layouts.life_tables import life_table_from
from jointlife.data.tables.layouts.scales import scale_from
from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import DataWarning, warn


def read_life_table(
    source: Source | int,
    *,
    table: str | int | Sequence[str | int] | None = None,
    grid: str | None = None,
    insist: bool = False,
    select: bool | None = None,
    fractional: str = "uniform",
    name: str | None = None,
    **reading: Unpack[ReadingOptions],
) -> LifeTable:
    """Read a life table. One that stops short of certain death gets a last q of 1, and every price says so.

    Parameters
    ----------
    source : str, path, DataFrame or int
        A table with the columns ``age`` and either ``q`` or ``l`` (survivors). A select table has
        ``issue_age`` or ``attained_age``, a column for each duration, and ``ultimate``. Also an XTbML
        file, the SOA's CSV export or, with the ``soa`` extra, an SOA table number.
    table : str, int, or a tuple of them, optional
        Which table, where the source holds several: by a sub-table's name or number, the title above its block,
        its value in a column such as year or sex, its column's heading, or its sheet. Part of a name will do,
        and ``("Female", 2020)`` makes two choices. If it is needed and left out, the error lists what is there.
    grid : {"year", "cohort"}, optional
        Read every year of a projection that is published as q, or survivors, by age and calendar year ("year") or by
        age and year of birth ("cohort"). The table is then generational, and prices need a valuation `date`. Earlier
        and later years take the rates of the first and the last.
    insist : bool, default False
        Read figures that do not look like mortality. The table then carries a warning.
    select : bool, optional
        True takes each life to be selected at entry, and False reads the ultimate rates alone. If it is left
        out, a select table gives its ultimate rates, with a warning.
    fractional : {"uniform", "constant-force"}, default "uniform"
        Within each year of age, deaths are spread evenly, or the force of mortality is constant.
    name : str, optional
        What to call the table. By default, the file's name or the SOA's title.
    **reading
        ``columns``, ``sheet``, ``decimal`` and ``encoding``, as in `read_couples`.
        ``columns={"q": "male"}`` or ``columns={"l": "male"}`` says what a column holds, whatever else is there.

    Returns
    -------
    LifeTable

    Raises
    ------
    DataError
        If an age is missing or repeated, or a rate is impossible.
    InputError
        If the source holds several tables and none is chosen, is abridged, or is not mortality.

    Examples
    --------
    >>> import pandas as pd
    >>> import jointlife as jl
    >>> jl.read_life_table(pd.DataFrame({"age": [100, 101, 102, 103], "l": [800, 600, 300, 0]})).q
    (0.25, 0.5, 1.0)
    >>> by_sex = pd.DataFrame({"age": [100, 101, 102], "men": [0.4, 0.5, 1], "women": [0.3, 0.4, 1]})
    >>> jl.read_life_table(by_sex, table="women").q
    (0.3, 0.4, 1.0)
    >>> by_year = pd.DataFrame({"age": [100, 101, 102], 2100: [0.4, 0.5, 1], 2101: [0.3, 0.45, 1]})
    >>> jl.read_life_table(by_year, grid="year").to_frame(born=2000)["q"].tolist()
    [0.4, 0.45, 1.0]
    """
    read = life_table_from(
        source, table=table, grid=grid, select=select, insist=insist, fractional=fractional, name=name, **reading
    )
    for warning in read.warnings:
        warn(warning, DataWarning)
    return read


def read_improvement(
    source: Source | int,
    *,
    table: str | int | Sequence[str | int] | None = None,
    name: str | None = None,
    **reading: Unpack[ReadingOptions],
) -> Improvement:
    """Read a scale of mortality improvement, for `LifeTable.projected`.

    A rate is the fall in q from the year before, written 0.015 or 1.5%.

    Parameters
    ----------
    source : str, path, DataFrame or int
        A table with the columns ``age`` and ``rate``; or ``age``, ``year`` and ``rate``; or ages down the side
        and a column for each year, of which the last may be headed like ``2036+``. Also an XTbML file,
        the SOA's CSV export or, with the ``soa`` extra, an SOA table number.
    table : str, int, or a tuple of them, optional
        Which scale, where the source holds several, as in `read_life_table`.
    name : str, optional
        What to call the scale. By default, the file's name or the SOA's title.
    **reading
        ``columns``, ``sheet``, ``decimal`` and ``encoding``, as in `read_couples`.

    Returns
    -------
    Improvement
        Its ``to_frame()`` gives the rates.

    Raises
    ------
    InputError
        If an age or year inside the scale's range is missing, or the source is a table of mortality.

    Examples
    --------
    >>> import pandas as pd
    >>> import jointlife as jl
    >>> scale = jl.read_improvement(pd.DataFrame({"age": [100, 101], "2021": ["10%", "5%"], "2022+": [0.02, 0]}))
    >>> table = jl.LifeTable((0.2, 0.4, 1.0), first_age=100).projected(scale, base_year=2020)
    >>> table.to_frame(born=1921)["q"].round(4).tolist()
    [0.18, 0.38, 1.0]
    """
    return scale_from(source, table=table, name=name, **reading)
