"""The lives of a set of couples one by one: when each was at risk, and what was known of the partner meanwhile."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.data.tables.cohorts import is_projected
from jointlife.data.tables.mortality import Mortality, labelled_tables
from jointlife.errors import InputError
from jointlife.models.covariates.couples import facts_in
from jointlife.models.covariates.facts import Facts
from jointlife.models.lives import check_covered, life_on
from jointlife.models.margins.tables import TableLife

MARITAL_STATES = ("married", "widowed", "no partner", "unknown")
MARRIED, WIDOWED, NO_PARTNER, UNKNOWN = range(len(MARITAL_STATES))


@dataclass(frozen=True)
class AtRisk:
    """All the members, or all the partners. Times are years from entry.

    A life is at risk from `start`. It leaves between `time` and `end`, which are equal unless its death is known only
    to an interval. It is married until its partner goes, between `loss` and `loss_by`, and then in `later_state`.
    """

    position: np.ndarray  # in the lives as they were first listed
    age: np.ndarray
    entry_year: np.ndarray
    start: np.ndarray
    time: np.ndarray
    end: np.ndarray
    dead: np.ndarray
    loss: np.ndarray
    loss_by: np.ndarray
    later_state: np.ndarray
    table: TableLife
    widowed_table: TableLife
    partners_table: TableLife

    def take(self, rows: np.ndarray) -> AtRisk:
        """The lives at some positions."""
        return replace(self, **{field.name: getattr(self, field.name).take(rows) for field in fields(self)})


def _ends(couples: Couples, life: str) -> np.ndarray:
    return np.asarray(np.fmax(getattr(couples, f"time_{life}"), getattr(couples, f"dead_by_{life}")))


def counted(couples: Couples, life: str) -> Couples:
    """The couples whose `life`, "x" or "y", enters the study.

    An unwatched partner comes to light only when the member dies. Until then her record exists because of what
    happened later, so she counts only from that day.
    """
    if life == "x":
        return couples
    if couples.partner_deaths == "watched":
        return couples[~couples.alone & ((couples.time_y > 0) | couples.dead_y)]
    return couples[~couples.alone & couples.dead_x & (_ends(couples, "y") > _ends(couples, "x"))]


def facts_of(couples: Couples, life: str) -> Facts:
    """The columns of one of the two lives."""
    return facts_in(couples)["xy".index(life)]


def at_risk(couples: Couples, life: str, mortality: Mortality) -> AtRisk:
    """One life of each of the `counted` couples, on its tables."""
    if np.isnan(couples.entry_year).any() and any(map(is_projected, labelled_tables(mortality).values())):
        raise InputError(
            f"The tables depend on the calendar year, and {couples.source} has none. Give the couples' dates, or add "
            "a column entry_year."
        )
    other, role, others_role = ("y", "member", "partner") if life == "x" else ("x", "partner", "member")
    person, time = facts_of(couples, life).person, getattr(couples, f"time_{life}")
    check_covered(mortality, role, person, time)
    table = widowed_table = life_on(mortality, role, person)
    if life == "y" and mortality.survivor is not None:
        check_covered(mortality, "survivor", person.take(couples.dead_x), time[couples.dead_x])
        widowed_table = life_on(mortality, "survivor", person)

    start, loss, loss_by = np.zeros(len(couples)), getattr(couples, f"time_{other}"), _ends(couples, other)
    later_state = np.where(getattr(couples, f"dead_{other}"), WIDOWED, UNKNOWN)
    never_known_married = couples.alone
    if couples.partner_deaths != "watched":
        if life == "y":
            start = loss_by
        else:  # only members who died have a known state, so to use it would select on death
            never_known_married, later_state = np.ones(len(couples), bool), np.full(len(couples), UNKNOWN)
    return AtRisk(
        position=np.arange(len(couples)),
        age=person.age,
        entry_year=couples.entry_year,
        start=start,
        time=time,
        end=_ends(couples, life),
        dead=getattr(couples, f"dead_{life}"),
        loss=np.where(never_known_married, -np.inf, loss),
        loss_by=np.where(never_known_married, -np.inf, loss_by),
        later_state=np.where(couples.alone, NO_PARTNER, later_state),
        table=table,
        widowed_table=widowed_table,
        partners_table=life_on(mortality, others_role, facts_of(couples, other).person),
    )
