"""A portfolio's policies, each with its lives and its contract."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.data.formats.columns import Column
from jointlife.data.formats.sheet import name_key
from jointlife.display import Card, Displayed
from jointlife.errors import InputError, one_of
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.people import FACTS, Pair, Person
from jointlife.pricing.contracts.annuity import rate_now
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.interest import as_interest
from jointlife.pricing.portfolio.forms import Indices, contract_of, each_contract
from jointlife.pricing.portfolio.passed_over import status_warning, unread_warning
from jointlife.pricing.probabilities.couple_state import CoupleState

# The columns in which two policies must agree to have the same chances, apart from any covariates.
COUPLE = [*(f"{fact}_{life}" for fact in FACTS for life in "xy"), "absent", "duration", "state", "widowed_at"]
_COVARIATE = "covariate "  # begins the name of each further fact, which is a key of a `Design`
_TIDIED = ("contract", "state", "status")  # totalled as they were understood, not as they were spelled


@dataclass(frozen=True, eq=False, repr=False)
class Policies(Displayed):
    """Made by `read_policies`.

    `frame` has a row for each policy, numbered from 0, with these columns:

    - those of `COUPLE`, as in `Pair` and `CoupleState`;
    - `married`: the chance that y exists, which is 1 unless the partner is only assumed;
    - `count`, the number of such policies; `member`, from 0, which is equal on the rows of one member;
    - `benefit`, and `is_current` if that is the amount today and not at entry;
    - `contract`, its name; and each of the contract's terms that some row has, with NaN or "" elsewhere;
    - `kind`, its position among `contracts`; and `form`, which is equal where one contract can stand for the rows;
    - `status`: "pensioner", "deferred", "active", "member", "survivor", or a word of the source's; and
      `written_status`, which is always the source's;
    - `single`, `assumed` and `undated`, which mark a member with no partner, a member whose partner is assumed, and
      a survivor with no time of the loss;
    - `dependant`, which marks a survivor whose own facts stand in the source's columns for x;
    - `row` in the source and, if the source has them, `id` and `couple`.

    `as_written` has the source's columns for the same rows, under its names for them.
    """

    source: str
    frame: pd.DataFrame
    date: datetime.date | None = None
    as_written: pd.DataFrame = field(default_factory=pd.DataFrame)
    defaults: Mapping[str, str | float] = field(default_factory=dict)  # as they were given
    remarks: tuple[str, ...] = ()  # the notes that are no warnings
    cautions: tuple[str, ...] = ()  # the warnings that no basis can answer
    unread: tuple[str, ...] = ()  # the columns that play no part
    decimal: str | None = None  # the file's decimal mark, if it is known
    indices: Indices = field(default_factory=dict)  # those that its cells may name
    group_columns: tuple[str, ...] = ()  # the headings under which it names groups
    groups: frozenset[str] = frozenset()  # those that the basis has, by `name_key`
    has_durations: bool = False

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What may well be a mistake in the file."""
        return (*self.cautions, *status_warning(self.frame["status"], self.groups), *unread_warning(self.unread))

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that is said of the file, with the warnings first."""
        return (*self.warnings, *self.remarks)

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def contracts(self) -> tuple[Contract, ...]:
        """The distinct contracts, each for a benefit of 1."""
        return each_contract(self.frame.drop_duplicates("kind").sort_values("kind"), self.indices)

    def _card(self) -> Card:
        benefits = total_benefits(self.frame).groupby([self.frame["contract"], self.frame["state"]])
        totals = benefits.agg(policies="size", benefit="sum")
        facts = [
            ("policies", len(self)),
            *member_facts(self),
            *([("valuation date", str(self.date))] if self.date else []),
        ]
        return Card(f"Policies from {self.source}", facts, [totals], self.remarks, self.warnings)


def total_benefits(frame: pd.DataFrame) -> pd.Series:
    """Each row's benefit, for all the lives that it counts."""
    return frame["benefit"] * frame["count"]


def members_in(frame: pd.DataFrame, where: Any = slice(None)) -> float:
    """How many members some rows are about. Tranches count once, and a row with a count for that many."""
    return float(frame.loc[where, ["member", "count"]].drop_duplicates("member")["count"].sum())


def member_facts(policies: Policies) -> list[tuple[str, str]]:
    """A labelled line, unless there is one member for each row."""
    members = members_in(policies.frame)
    return [] if members == len(policies) else [("members", f"{members:,.10g}")]


def rates_now(policies: Policies, where: Any) -> np.ndarray:
    """What 1 at entry has become by the valuation date, on some rows; 1 on the others."""
    rates = np.ones(len(policies))
    for _, alike in policies.frame[where].groupby("form"):
        clock = Clock(as_interest(0.0), alike["duration"].to_numpy())
        rates[alike.index] = rate_now(contract_of(alike, policies.indices), clock)
    return rates


def column_of(policies: Policies, name: str) -> pd.Series:
    """A column to total by, under the file's name for it or ours, in any case and spacing."""
    frame, key = policies.frame, name_key(name)
    if key in ("sexx", "sexy"):
        life = key[-1]
        sexes = np.where(frame[f"male_{life}"], "M", "F")
        return pd.Series(np.where((frame["absent"] == life) & (life == "y"), "", sexes), name=f"sex_{life}")
    theirs = [column for column in policies.as_written if name_key(column) == key]
    if theirs and key not in _TIDIED:
        chosen = name if name in theirs else theirs[0]
        cells = policies.as_written[chosen]
        return cells if cells.dtype.kind in "iufbM" else Column(chosen, cells).text.rename(chosen)
    ours = {name_key(column): column for column in frame}
    chosen = ours.get(key) or one_of("column", name, dict.fromkeys([*policies.as_written, *_TIDIED, "sex_x", "sex_y"]))
    return frame[chosen].mask(frame["absent"] != "", 0.0) if chosen == "married" else frame[chosen]


def covariate_column(key: str, life: str) -> str:
    """Where a frame holds that covariate, once a basis has said which it needs."""
    return f"{_COVARIATE}{key}_{life}"


def _covariates_in(frame: pd.DataFrame) -> list[str]:
    of_x = [name for name in frame.columns if name.startswith(_COVARIATE) and name.endswith("_x")]
    return [name.removeprefix(_COVARIATE).removesuffix("_x") for name in of_x]


def with_and_without_partners(policies: Policies) -> Policies:
    """A case for each policy, and a second for each member whose partner is only assumed.

    Each case's `benefit` is that at entry, times its count and its chance. `policy` is the position of the policy that
    it belongs to.
    """
    frame, policies = policies.frame, replace(policies, as_written=pd.DataFrame())  # cases travel to workers
    benefit = total_benefits(frame) / rates_now(policies, frame["is_current"])
    frame = frame.assign(policy=np.arange(len(frame)), benefit=benefit, whole_benefit=benefit, without_partner=False)
    if not (frame["married"] < 1).any():
        return replace(policies, frame=frame)
    alone = frame[frame["married"] < 1]
    alone = alone.assign(**{f"{fact}_y": alone[f"{fact}_x"] for fact in FACTS})
    for key in _covariates_in(frame):
        alone[covariate_column(key, "y")] = alone[covariate_column(key, "x")]
    alone = alone.assign(absent="y", state="x_only", widowed_at=LONG_AGO, without_partner=True)
    cases = pd.concat([frame[frame["married"] > 0], alone], ignore_index=True)
    chance = np.where(cases["without_partner"], 1 - cases["married"], cases["married"])
    return replace(policies, frame=cases.assign(benefit=chance * cases["benefit"]))


def _person(frame: pd.DataFrame, life: str) -> Person:
    covariates = tuple((key, frame[covariate_column(key, life)].to_numpy()) for key in _covariates_in(frame))
    facts = {fact: frame[f"{fact}_{life}"].to_numpy(str if fact == "group" else None) for fact in FACTS}
    return Person(**facts, covariates=covariates)


def pair_of(frame: pd.DataFrame) -> Pair:
    """The people on some policies that agree in who is absent."""
    return Pair(_person(frame, "x"), _person(frame, "y"), frame["absent"].iloc[0])


def couples_in(frame: pd.DataFrame) -> CoupleState:
    """The lives of some policies that agree in their state and in who is absent."""
    duration, widowed_at = frame["duration"].to_numpy(), frame["widowed_at"].to_numpy()
    return CoupleState(pair_of(frame), duration, frame["state"].iloc[0], widowed_at)


def couple_numbers(frame: pd.DataFrame) -> np.ndarray:
    """From 0, and equal on the rows that are about the same lives."""
    return np.asarray(pd.factorize(frame["member"])[0])


def one_life_a_row(policies: Policies) -> Policies:
    """Each row repeated for every life that it counts, so that they die apart. A part of a life counts as one."""
    frame = policies.frame
    if (frame["count"] == 1).all():
        return policies
    copies = np.maximum(np.ceil(frame["count"].to_numpy()), 1)
    if copies.sum() > limits.SIMULATED_LIVES:
        raise InputError(
            advised(
                f"{policies.source} counts {copies.sum():,.0f} lives, and at most {limits.SIMULATED_LIVES:,} can be "
                "simulated. Leave the simulation out, with ",
                Advice("value() alone", flag="--scenarios 0"),
                ".",
            )
        )
    frame = frame.assign(count=frame["count"] / copies).loc[frame.index.repeat(copies.astype(int))]
    member = frame["member"] * int(copies.max()) + frame.groupby(level=0).cumcount()
    return replace(policies, frame=frame.assign(member=member).reset_index(drop=True))


def positions_by(codes: np.ndarray) -> list[np.ndarray]:
    """The positions that share each value."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
