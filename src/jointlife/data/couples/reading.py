"""`read_couples`."""

from __future__ import annotations

from collections.abc import Mapping

from jointlife.advice import Advice, advice_in, advised, advised_lines
from jointlife.data.calendar import DateLike
from jointlife.data.couples.checking import Aside, Check, check
from jointlife.data.couples.records import Couples
from jointlife.data.formats.problems import raise_problems
from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.errors import DataWarning, InputError, flag, warn

__all__ = ["Check", "CouplesOptions", "check", "read_couples"]


class CouplesOptions(ReadingOptions, total=False):
    """The options of `read_couples`, for functions that pass them on."""

    min_age: float | None
    tie_days: int | None
    drop_repeats: bool | None
    drop_invalid: bool
    time_unit: str | None
    date_order: str | None
    censored_means: str | None
    male: str | int | None
    excel_dates: int | None
    death_precision: str | None
    partner_deaths: str | None
    status_means: Mapping[str, str] | None
    observed_until: DateLike | None


def read_couples(
    source: Source,
    *,
    min_age: float | None = None,
    tie_days: int | None = 5,
    drop_repeats: bool | None = None,
    drop_invalid: bool = False,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    censored_means: str | None = None,
    male: str | int | None = None,
    excel_dates: int | None = None,
    death_precision: str | None = None,
    partner_deaths: str | None = None,
    status_means: Mapping[str, str] | None = None,
    observed_until: DateLike | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Couples:
    """Read and check records of couples. Whatever is left out is counted in a `DataWarning`.

    The layout is told by the columns' names. The plain one has ``age_x``, ``age_y``, ``time_x``, ``time_y``,
    ``dead_x`` and ``dead_y``; docs/data.md shows those with dates, exit ages, or one row a life. Where a file
    is ambiguous, an error names the option that settles it. Other columns are kept as covariates, and a life with
    no partner informs mortality alone.

    Parameters
    ----------
    source : str, path or DataFrame
        A CSV, TSV, Excel, Parquet or R file, or a DataFrame.
    min_age : float, optional
        Keep only couples who both entered at this age or above.
    tie_days : int or None, default 5
        Deaths at most this many days apart count as together. None turns that off.
    drop_repeats : bool, optional
        Whether to drop rows equal to an earlier one, id and covariates included. By default, only in the Canadian
        layout, where covariates are not compared.
    drop_invalid : bool, default False
        Leave out couples with a faulty row, instead of raising an error.
    columns : mapping, optional
        From jointlife's names to the file's, like ``{"age_x": "Age of husband"}``.
    time_unit : {"years", "months", "weeks", "days"}, optional
        The unit of durations. By default years, unless that is implausible.
    date_order : {"day-first", "month-first"}, optional
        How to read a date like 03/04/1950, if no other date in the file shows it.
    censored_means : {"alive", "dead"}, optional
        What 1 means in a censoring column.
    male : str or int, optional
        The code that means male, where sexes are coded like 1 and 2. The one other code means female.
    excel_dates : {1900, 1904}, optional
        Read numbers among the dates as Excel's serial numbers, in this date system. True means 1900.
    death_precision : {"day", "month", "year"}, optional
        What dates or times of death are really good to, though written in full. By default the day. A date written
        like 1987 or 2020-12 needs no option.
    partner_deaths : {"watched", "found", "found-undated"}, optional
        By default both lives are watched throughout. With "found", y's state is learned only when x, the member,
        dies. With "found-undated", the date of an earlier death is not learned even then.
    status_means : mapping, optional
        Whether each word or code of a status means "dead" or "alive", like ``{"Claim": "dead", "Paid up": "alive"}``.
        Plain words, such as Death, Active and Surrender, need none.
    observed_until : str or date, optional
        In a file of dates, the day up to which deaths were recorded. Survivors with no date of exit are observed until
        then, and nobody is observed for longer.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.
    sheet : str, optional
        The Excel sheet or R object to read, if several could be meant.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.

    Returns
    -------
    Couples

    Raises
    ------
    DataError
        If rows are faulty. It lists each with its column and remedy.
    InputError
        If the file cannot be read, is ambiguous, or leaves no couples.

    Examples
    --------
    >>> import pandas as pd
    >>> import jointlife as jl
    >>> rows = pd.DataFrame({"age_x": [68, 81], "age_y": [65, 79], "time_x": [5, 1.5], "time_y": [5, 4]})
    >>> couples = jl.read_couples(rows.assign(dead_x=["no", "yes"], dead_y="no"))
    >>> couples.dead_x.tolist()
    [False, True]
    """
    drop_invalid = drop_invalid is not None and flag("drop_invalid", drop_invalid)
    checked = check(
        source,
        min_age=min_age,
        tie_days=tie_days,
        drop_repeats=drop_repeats,
        columns=columns,
        time_unit=time_unit,
        date_order=date_order,
        censored_means=censored_means,
        male=male,
        excel_dates=excel_dates,
        death_precision=death_precision,
        partner_deaths=partner_deaths,
        status_means=status_means,
        observed_until=observed_until,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    couples = checked.couples
    if not drop_invalid or not len(couples):
        remedy = advised("Correct them, or leave those couples out with ", Advice("drop_invalid", True), ".")
        # A rounded date can fall before entry or after the end, and then it is the option that is missing.
        on_rounding = [warning for warning in checked.warnings if _advises(warning, "death_precision")]
        remedies = advised_lines([remedy, *on_rounding[:1]], " ")
        raise_problems(couples.source, checked.problems, remedies if len(couples) else "")
    if not len(couples):
        raise InputError(advised_lines([f"No couples are left in {couples.source}.", *couples.notes], " "))
    notes = [note for note in couples.notes if not isinstance(note, Aside)]
    for message in (*notes, *checked.warnings):
        warn(message, DataWarning)
    return couples


def _advises(message: str, keyword: str) -> bool:
    return any(advice.keyword == keyword for advice in advice_in(message))
