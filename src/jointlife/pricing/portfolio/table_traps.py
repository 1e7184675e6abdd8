"""Warnings where a valuation's tables would be used in a way that the user may not expect."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.tables.cohorts import Cohorts, cohort_rates
from jointlife.data.tables.life_table import LifeTable, parts_of, stages_of
from jointlife.data.tables.mortality import Mortality, table_for
from jointlife.pricing.portfolio.policies import Policies, members_in


def table_traps(mortality: Mortality, policies: Policies) -> list[str]:
    """Of lives who are selected afresh, and of pensioners who are still on the table for working lives."""
    warnings: list[str] = []
    for role, table, lives in _lives_by_table(mortality, policies.frame):
        (_, first), *later = stages_of(table)
        is_select = any(part.select is not None for part in parts_of(first))
        if is_select and not policies.has_durations and (ratio := _select_share(table, lives)) < 1:
            warnings.append(
                advised(
                    f"{first.name} is a select table, and the file has no durations. So "
                    f"{members_in(lives):,.10g} {role}s are selected afresh, at about {ratio:.0%} of their ultimate "
                    "mortality in the first year. For policies in force, give the age at entry and the duration. For "
                    "new ones, pass ",
                    Advice("defaults", {"duration": 0}),
                    ".",
                )
            )
        if role == "member" and later and not lives["group"].iloc[0]:
            age, _ = later[-1]  # from which the last table takes over
            early = (lives["status"] == "pensioner") & (lives["age"] + lives["duration"] < age)
            if early.any():
                warnings.append(
                    f"{members_in(lives, early):,.10g} pensioners are under {age}, and until then follow "
                    f"{first.name}. If that is for working lives, their pensions are overvalued: by about 1.6% on "
                    "Pri-2012. Give the mortality a group called pensioner, with the tables that they should follow."
                )
    return warnings


def _lives_by_table(mortality: Mortality, frame: pd.DataFrame) -> Iterator[tuple[str, LifeTable, pd.DataFrame]]:
    """For the living members, and then their partners: the role, each table, and the facts of those who follow it."""
    for role, life, states in (("member", "x", ("both", "either", "x_only")), ("partner", "y", ("both", "either"))):
        own = {f"{fact}_{life}": fact for fact in ("male", "group", "age", "born")}
        living = frame.loc[frame["state"].isin(states), [*own, "status", "duration", "member", "count"]]
        for (male, group), lives in living.rename(columns=own).groupby(["male", "group"]):
            yield role, table_for(mortality, role, male, group), lives


def _select_share(table: LifeTable, lives: pd.DataFrame) -> float:
    """The first year's q over that of a life selected long ago, for the life of middle age."""
    middle = lives.sort_values("age").iloc[len(lives) // 2]
    age, born = int(middle["age"]), int(np.nan_to_num(middle["born"]))
    now_and_long_ago = Cohorts(np.array([age, -1]), born)
    select, ultimate = cohort_rates(table, now_and_long_ago, age + 1)[:, age]
    return float(select / ultimate) if ultimate else 1.0
