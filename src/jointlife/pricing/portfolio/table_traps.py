"""Warnings where a valuation's tables would be used in a way that the user may not expect."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.tables.cohorts import Cohorts, cohort_rates
from jointlife.data.tables.life_table import LifeTable, stages_of
from jointlife.data.tables.mortality import Mortality, table_for
from jointlife.pricing.portfolio.policies import Policies, members_in


def table_traps(mortality: Mortality, policies: Policies) -> list[str]:
    """Of members who are selected afresh, and of pensioners who are still on the table for working lives."""
    warnings: list[str] = []
    for table, members in _members_by_table(mortality, policies.frame):
        (_, first), *later = stages_of(table)
        if first.select is not None and not policies.has_durations and (ratio := _select_share(table, members)) < 1:
            warnings.append(
                advised(
                    f"{first.name} is a select table, and the file has no durations. So "
                    f"{members_in(members):,.10g} members are selected afresh, at about {ratio:.0%} of their ultimate "
                    "mortality in the first year. For policies in force, give the age at entry and the duration. For "
                    "new ones, pass ",
                    Advice("defaults", {"duration": 0}),
                    ".",
                )
            )
        if later and not members["group_x"].iloc[0]:
            age, _ = later[-1]  # from which the last table takes over
            early = (members["status"] == "pensioner") & (members["age_x"] + members["duration"] < age)
            if early.any():
                warnings.append(
                    f"{members_in(members, early):,.10g} pensioners are under {age}, and until then follow "
                    f"{first.name}. If that is for working lives, their pensions are overvalued: by about 1.6% on "
                    "Pri-2012. Give the mortality a group called pensioner, with the tables that they should follow."
                )
    return warnings


def _members_by_table(mortality: Mortality, frame: pd.DataFrame) -> Iterator[tuple[LifeTable, pd.DataFrame]]:
    needed = ["male_x", "group_x", "age_x", "born_x", "status", "duration", "member", "count"]
    living = frame.loc[frame["state"] != "y_only", needed]
    for (male, group), members in living.groupby(["male_x", "group_x"]):
        yield table_for(mortality, "member", male, group), members


def _select_share(table: LifeTable, members: pd.DataFrame) -> float:
    """The first year's q over that of a life selected long ago, for the member of middle age."""
    middle = members.sort_values("age_x").iloc[len(members) // 2]
    age, born = int(middle["age_x"]), int(np.nan_to_num(middle["born_x"]))
    now_and_long_ago = Cohorts(np.array([age, -1]), born)
    select, ultimate = cohort_rates(table, now_and_long_ago, age + 1)[:, age]
    return float(select / ultimate) if ultimate else 1.0
