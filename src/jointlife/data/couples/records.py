"""Checked records of couples, ready for a likelihood."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jointlife.data.couples.vocabulary import our_name
from jointlife.display import Card, Displayed
from jointlife.errors import InputError

DAYS_A_YEAR = 365.25
GROUPS = {"men": True, "women": False}  # how results name the sexes, and whether each is male
COLUMNS = ("age_x", "age_y", "time_x", "time_y", "dead_x", "dead_y", "male_x", "male_y")
# What only some records have, with the value that stands for none.
OPTIONAL_COLUMNS = {"dead_by_x": np.nan, "dead_by_y": np.nan, "alone": False, "entry_year": np.nan}
PARTNER_DEATHS = ("watched", "found", "found-undated")


def tie_window(tie_days: int | None) -> float:
    """The longest gap, in years, that rounds to at most `tie_days` whole days."""
    return 0.0 if tie_days is None else (tie_days + 0.5) / DAYS_A_YEAR


def _not_given() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Couples(Displayed):
    """Checked records of couples, two lives (x and y) a row. Made by `read_couples`.

    ``len(couples)`` counts them, and a slice, a mask or a list of positions picks some out.

    Attributes
    ----------
    age_x, age_y : ndarray of float
        Ages at entry, in years.
    time_x, time_y : ndarray of float
        Years from entry to death, or to the end of observation.
    dead_x, dead_y : ndarray of bool
        Whether that time ended in death.
    male_x, male_y : ndarray of bool
        Whether the life is a man.
    ids : ndarray of str, or None
        The couples' ids, if the source has them.
    windows : ndarray of shape (couples, 2), or None
        The years that each life would have been observed had it survived, if the source tells.
    tie_days : int or None
        Deaths at most this many days apart count as together.
    source : str
        Where the records came from.
    notes : tuple of str
        What was assumed or left out in reading them.
    dead_by_x, dead_by_y : ndarray of float
        For a death known only to an interval: it fell after ``time_x`` and no later than this. NaN otherwise.
    alone : ndarray of bool
        Whether x has no partner on record. y is then a copy of x that is never observed.
    entry_year : ndarray of float
        The calendar time of entry, such as 2015.5 for the middle of 2015. NaN if the source does not tell.
    covariates : DataFrame
        The source's other columns, as numbers or text. One that differs between the lives ends in ``_x`` or ``_y``.
    rows : ndarray of shape (couples, 2)
        The row of each life in the source.
    partner_deaths : {"watched", "found", "found-undated"}
        How y's death comes to be known, as in `read_couples`.

    Examples
    --------
    >>> import jointlife as jl
    >>> couples = jl.datasets.sample()
    >>> older = couples[couples.age_x >= 80]
    >>> print(older.age_x.min() >= 80, len(couples[:100]))
    True 100
    """

    age_x: np.ndarray
    age_y: np.ndarray
    time_x: np.ndarray
    time_y: np.ndarray
    dead_x: np.ndarray
    dead_y: np.ndarray
    male_x: np.ndarray
    male_y: np.ndarray
    ids: np.ndarray | None = None
    windows: np.ndarray | None = None
    tie_days: int | None = 5
    source: str = "a DataFrame"
    notes: tuple[str, ...] = ()
    dead_by_x: np.ndarray = field(default_factory=_not_given)
    dead_by_y: np.ndarray = field(default_factory=_not_given)
    alone: np.ndarray = field(default_factory=_not_given)
    entry_year: np.ndarray = field(default_factory=_not_given)
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    rows: np.ndarray = field(default_factory=_not_given)
    partner_deaths: str = "watched"

    def __post_init__(self) -> None:
        count = len(self)
        defaults: dict[str, Any] = {name: np.broadcast_to(value, count) for name, value in OPTIONAL_COLUMNS.items()}
        defaults["rows"] = np.broadcast_to(np.arange(1, count + 1)[:, None], (count, 2))
        defaults["covariates"] = pd.DataFrame(index=pd.RangeIndex(count))
        for name, default in defaults.items():
            if len(getattr(self, name)) == 0 and (count or name != "covariates"):
                object.__setattr__(self, name, default)
        # Fits and caches refer to these arrays, so they must not change underneath them.
        for name in (*COLUMNS, *OPTIONAL_COLUMNS):
            getattr(self, name).setflags(write=False)

    def __len__(self) -> int:
        return len(self.age_x)

    def __getitem__(self, rows: int | slice | Sequence[int] | np.ndarray | pd.Series) -> Couples:
        """The couples at a slice, a mask or a list of positions."""
        chosen: Any = [rows] if isinstance(rows, int | np.integer) else rows
        arrays = {name: getattr(self, name) for name in (*COLUMNS, *OPTIONAL_COLUMNS, "ids", "windows", "rows")}
        taken: dict[str, Any] = {name: array[chosen] for name, array in arrays.items() if array is not None}
        positions = np.arange(len(self))[chosen]
        return replace(self, **taken, covariates=self.covariates.iloc[positions].reset_index(drop=True))

    @property
    def tied(self) -> np.ndarray:
        """For each couple, whether both died on known days, at most `tie_days` apart."""
        exact = np.isnan(self.dead_by_x) & np.isnan(self.dead_by_y)
        return self.dead_x & self.dead_y & exact & (np.abs(self.time_x - self.time_y) <= tie_window(self.tie_days))

    @property
    def left_early(self) -> np.ndarray:
        """For each couple, whether a life left observation alive while its partner was still alive and observed."""
        left = (~self.dead_x & (self.time_x < self.time_y)) | (~self.dead_y & (self.time_y < self.time_x))
        return np.asarray(left & watched_partners(self))

    def censored_together(self) -> Couples:
        """End each couple's observation when either life leaves alive.

        Returns
        -------
        Couples
            A copy without any death or exposure after that time. Its notes count the couples changed. Lone lives,
            unwatched partners, and a death whose interval spans that time stay as they are.
        """
        end = np.minimum(np.where(self.dead_x, np.inf, self.time_x), np.where(self.dead_y, np.inf, self.time_y))
        end = np.where(watched_partners(self), end, np.inf)
        dead_x, dead_y = (
            dead & np.where(np.isnan(dead_by), time <= end, time < end)
            for dead, time, dead_by in zip(
                (self.dead_x, self.dead_y), (self.time_x, self.time_y), (self.dead_by_x, self.dead_by_y)
            )
        )
        return replace(
            self,
            time_x=np.minimum(self.time_x, end),
            time_y=np.minimum(self.time_y, end),
            dead_x=dead_x,
            dead_y=dead_y,
            dead_by_x=np.where(dead_x, self.dead_by_x, np.nan),
            dead_by_y=np.where(dead_y, self.dead_by_y, np.nan),
            windows=None if self.windows is None else np.repeat(self.windows.min(1, keepdims=True), 2, 1),
            notes=(*self.notes, f"Censored {self.left_early.sum():,} couples when the first life left alive."),
        )

    def to_frame(self) -> pd.DataFrame:
        """The couples in the plain layout, which `read_couples` reads back.

        Returns
        -------
        DataFrame
            One row a couple: ``id`` if known, then ``age``, ``time``, ``dead`` (1 or 0) and ``sex`` (M or F),
            each with ``_x`` and ``_y``. A lone life's ``_y`` cells are empty. Where the records have them,
            ``dead_by_x``, ``dead_by_y``, ``entry_year``, ``partner_deaths`` and the covariates follow.
        """
        frame = pd.DataFrame({name: getattr(self, name) for name in ("age_x", "age_y", "time_x", "time_y")})
        frame["dead_x"], frame["dead_y"] = self.dead_x.astype(int), self.dead_y.astype(int)
        frame["sex_x"], frame["sex_y"] = np.where(self.male_x, "M", "F"), np.where(self.male_y, "M", "F")
        if self.ids is not None:
            frame.insert(0, "id", self.ids)
        if self.alone.any():
            frame["dead_y"] = frame["dead_y"].astype("Int64")
            for name in ("age_y", "time_y", "dead_y", "sex_y"):
                frame[name] = frame[name].mask(self.alone)
        for name in ("dead_by_x", "dead_by_y", "entry_year"):
            if np.isfinite(getattr(self, name)).any():
                frame[name] = getattr(self, name)
        # A covariate that would be read as one of these columns was superseded by it.
        others = [name for name in self.covariates if our_name(str(name)) not in frame]
        if "entry_year" in frame and np.all(frame["entry_year"] % 1 == 0):  # whole years would mean their middles
            frame["entry"] = frame.pop("entry_year").map("{:.0f}-01-01".format)
        if self.partner_deaths != "watched":
            frame["partner_deaths"] = self.partner_deaths
        return frame.join(self.covariates[others]) if others else frame

    def summary(self) -> pd.DataFrame:
        """Lives, deaths, years of exposure and the range of entry ages, by sex.

        Returns
        -------
        DataFrame
            A row for each sex present, with ``lives``, ``deaths``, ``exposure``, ``youngest``, ``median_age``
            and ``oldest``. Exposure runs to the middle of an interval of death.
        """
        rows = {}
        for sex, male in GROUPS.items():
            age, time, dead = lives_of_sex(self, male)
            if len(age):
                rows[sex] = (len(age), int(dead.sum()), time.sum(), age.min(), float(np.median(age)), age.max())
        columns = ["lives", "deaths", "exposure", "youngest", "median_age", "oldest"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="sex"), columns)

    def _card(self) -> Card:
        return Card(f"Couples from {self.source}", headline_facts(self), [self.summary()], self.notes)


def watched_partners(couples: Couples) -> np.ndarray:
    """Which records have a y that was followed whether or not x lived."""
    return np.asarray(~couples.alone & (couples.partner_deaths == "watched"))


def middle_times(couples: Couples) -> tuple[np.ndarray, np.ndarray]:
    """The times of x and of y, with each death that is known only to an interval put at its middle."""
    return (
        (couples.time_x + np.fmax(couples.time_x, couples.dead_by_x)) / 2,
        (couples.time_y + np.fmax(couples.time_y, couples.dead_by_y)) / 2,
    )


def lives_of_sex(
    couples: Couples, male: bool, *, watched_only: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Entry age, time and death of every life of one sex. The time is as in `middle_times`."""
    chosen = np.concatenate([couples.male_x, couples.male_y]) == male
    chosen[len(couples) :] &= watched_partners(couples) if watched_only else ~couples.alone
    return (
        np.concatenate([couples.age_x, couples.age_y])[chosen],
        np.concatenate(middle_times(couples))[chosen],
        np.concatenate([couples.dead_x, couples.dead_y])[chosen],
    )


def _events(couples: Couples) -> list[np.ndarray]:
    """The columns that say what a fit scores. Those that mark nothing are left out, so that older hashes stand."""
    marks = [np.nan_to_num(couples.dead_by_x), np.nan_to_num(couples.dead_by_y), couples.alone]
    return [getattr(couples, name) for name in COLUMNS] + (marks if any(mark.any() for mark in marks) else [])


def canonical_order(couples: Couples) -> np.ndarray:
    """A row order that depends on the records alone."""
    return np.lexsort(_events(couples))


def fingerprint(couples: Couples) -> str:
    """A hash of the records, whatever their order and their covariates."""
    digest, order = hashlib.sha256(), canonical_order(couples)
    for column in _events(couples):
        # Little-endian on every machine; adding 0.0 turns -0.0 into 0.0.
        digest.update((column[order].astype("<f8") + 0.0).tobytes())
    return digest.hexdigest()


def bereaved_records(couples: Couples) -> frozenset[bytes]:
    """The records that hold a death. Unlike the others, two of them are seldom alike by chance."""
    events = np.column_stack([getattr(couples, name) for name in COLUMNS]).astype(float)
    return frozenset(map(bytes, events[couples.dead_x | couples.dead_y]))


def overlap(some: frozenset[bytes], others: frozenset[bytes]) -> bool:
    """Whether two sets of `bereaved_records` share over a tenth of the smaller."""
    return 10 * len(some & others) > min(len(some), len(others))


def headline_facts(couples: Couples) -> list[tuple[str, Any]]:
    """The labelled counts that head a display of couples."""
    rule = "no window" if couples.tie_days is None else f"within {couples.tie_days} days"
    facts = [
        ("couples", int((~couples.alone).sum())),
        ("both died", int((couples.dead_x & couples.dead_y).sum())),
        ("ties", f"{couples.tied.sum():,} ({rule})"),
    ]
    rare = {
        "same-sex couples": (couples.male_x == couples.male_y) & ~couples.alone,
        "one life left early": couples.left_early,
        "lives with no partner": couples.alone,
        "deaths in an interval": np.isfinite([couples.dead_by_x, couples.dead_by_y]),
        "partners not watched": ~couples.alone & ~watched_partners(couples),
    }
    return facts + [(label, int(rows.sum())) for label, rows in rare.items() if rows.any()]


def check_complete(couples: Couples, method: str, remedy: str) -> None:
    """Refuse records that a method which ranks the times of death cannot use."""
    flaws = {
        "deaths known only to an interval": np.isfinite([couples.dead_by_x, couples.dead_by_y]).any(),
        "lives with no partner": couples.alone.any(),
        "partners who were not watched": couples.partner_deaths != "watched",
    }
    for flaw, present in flaws.items():
        if present:
            raise InputError(f"{method} ranks the deaths of couples, and {couples.source} has {flaw}. {remedy}")
