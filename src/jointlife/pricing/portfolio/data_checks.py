"""What an actuary looks at in the data before trusting a valuation of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jointlife.pricing.portfolio.policies import Policies, member_facts, members_in, total_benefits

_WIDE_GAP = 25  # years between partners
_VERY_OLD = 105
_ROWS_LISTED = 5


def data_checks(policies: Policies) -> pd.DataFrame:
    """A row for each check, with the `policies` that it finds, their `benefit`, and a `detail` in words.

    `query` is True where something was found that may be a mistake in the data. Ages are on the valuation date.
    Unless each row is one member, `members` counts those.
    """
    frame = policies.frame
    paired, state = frame["absent"] == "", frame["state"]
    age_x, age_y = (frame[f"age_{life}"] + frame["duration"] for life in "xy")
    x_lives, y_lives = (state.isin(["both", "either", f"{life}_only"]) for life in "xy")
    age = age_x.where(state != "y_only", age_y)  # of the one who is paid
    checks = {}

    def add(check: str, where: pd.Series, detail: str = "", query: bool = False) -> None:
        checks[check] = (
            int(where.sum()),
            float(total_benefits(frame)[where].sum()),
            detail,
            query and bool(where.any()),
            members_in(frame, where),
        )

    add("All policies", pd.Series(True, frame.index), _ages(age))
    for status in sorted(frame["status"].unique()):
        add(f"Status: {status}", frame["status"] == status, _ages(age[frame["status"] == status]))
    known, assumed = paired & x_lives & y_lives & ~frame["assumed"], frame["assumed"]
    add("Members with a known partner", known, _ages(age_y[known], "partners aged"))
    add("Members with an assumed partner", assumed, _ages(age_y[assumed], "partners aged"))
    add("Members with no partner", frame["single"], _ages(age[frame["single"]]))
    add("Survivors with no date of the loss", frame["undated"], _ages(age[frame["undated"]]))
    rated = (frame[["multiplier_x", "multiplier_y"]] != 1).any(axis=1)
    add("Policies with a rated life", rated | (frame[["age_shift_x", "age_shift_y"]] != 0).any(axis=1))
    queries = {
        "Repeated ids": repeated_ids(frame),
        "Zero or negative benefits": frame["benefit"] <= 0,
        f"Partners over {_WIDE_GAP} years apart": paired & ((age_x - age_y).abs() > _WIDE_GAP),
        f"Lives over {_VERY_OLD}": (x_lives & (age_x > _VERY_OLD)) | (y_lives & (age_y > _VERY_OLD)),
    }
    for check, where in queries.items():
        add(check, where, _rows(frame["row"][where].to_numpy()), query=True)
    columns = ["policies", "benefit", "detail", "query", "members"]
    table = pd.DataFrame.from_dict(checks, orient="index", columns=columns).rename_axis("check")
    table.insert(1, "members", table.pop("members").convert_dtypes())
    return table if member_facts(policies) else table.drop(columns="members")


def repeated_ids(frame: pd.DataFrame) -> pd.Series:
    """Which policies have the id of an earlier one, and are not just another tranche of the same member's pension."""
    if "id" not in frame or frame["id"].is_unique:
        return pd.Series(False, frame.index)
    other_lives = frame["member"] != frame.groupby("id")["member"].transform("first")
    return (other_lives | frame.duplicated(["id", "kind", "benefit"])) & (frame["id"] != "")


def _ages(ages: pd.Series, who: str = "aged") -> str:
    return f"{who} {ages.min():.1f} to {ages.max():.1f}, mean {ages.mean():.1f}" if len(ages) else ""


def _rows(rows: np.ndarray) -> str:
    if not len(rows):
        return ""
    more = f" and {len(rows) - _ROWS_LISTED:,} more" if len(rows) > _ROWS_LISTED else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {', '.join(map(str, rows[:_ROWS_LISTED]))}{more}"
