"""What was passed to `Basis.value`, as policies on its valuation date, with all that depends on the basis settled."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jointlife.data.calendar import DateLike, as_date, birth_years
from jointlife.data.formats.names import name_key
from jointlife.data.formats.sheet import Source
from jointlife.data.policies.vocabulary import OUR_NAME, covariate_keys
from jointlife.errors import DataWarning, InputError, warn
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.people import FACTS
from jointlife.pricing.contracts.increases import Index
from jointlife.pricing.covariates import variables_of
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.passed_over import without
from jointlife.pricing.portfolio.policies import Policies
from jointlife.pricing.portfolio.reading import as_names, checked_indices, read_quietly


def policies_on(
    components: Sequence[ModelDraws],
    policies: Policies | Source,
    *,
    date: DateLike | None,
    defaults: Mapping[str, str | float] | None,
    indices: Mapping[str, Index] | None,
    ignore: Sequence[str],
    split_by: Sequence[str] = (),
    **reading: Any,
) -> Policies:
    """It gives any warnings that have not been given yet. A file is read with the other options of `read_policies`."""
    covariates, ignore = variables_of(components), as_names(ignore)
    mortalities = [component.mortality for component in components if component.mortality is not None]
    groups = frozenset(name_key(name) for mortality in mortalities for name in mortality.groups)
    given_already = policies.warnings if isinstance(policies, Policies) else ()
    if not isinstance(policies, Policies):
        policies = read_quietly(policies, date, defaults, covariates, indices, ignore, **reading)
    elif defaults:
        raise InputError("These policies have been read already. Pass defaults to read_policies instead.")
    elif groups and without(policies.group_columns, ignore) != policies.group_columns:
        raise InputError("These policies have been read already, with their groups. Pass ignore to read_policies.")
    policies = replace(_dated(policies, as_date(date)), indices={**policies.indices, **checked_indices(indices)})
    if not groups:
        by_default = [name for name in policies.defaults if OUR_NAME.get(name_key(name)) in ("group_x", "group_y")]
        policies = replace(policies, group_columns=(), unread=(*policies.unread, *policies.group_columns, *by_default))
    unread = without(policies.unread, [*covariate_keys(covariates), *ignore, *split_by])
    policies = _in_groups(replace(policies, unread=unread, groups=groups))
    policies = _with_undated_losses(policies, all(one.tables_are_given for one in components))
    for warning in policies.warnings:
        if warning not in given_already:
            warn(warning, DataWarning)
    return policies


def _dated(policies: Policies, date: datetime.date | None) -> Policies:
    if date is not None and policies.date is None:
        frame = policies.frame
        born = {f"born_{life}": birth_years(date, frame[f"age_{life}"] + frame["duration"]) for life in "xy"}
        return replace(policies, frame=frame.assign(**born), date=date)
    if date not in (None, policies.date):
        raise InputError(
            f"These policies were read on {policies.date}, but the valuation date is {date}. Give one date to both."
        )
    return policies


def _in_groups(policies: Policies) -> Policies:
    """With each life in the group whose tables it follows: the one written, or else for the one paid, their status."""
    frame = policies.frame
    if not policies.groups:
        return replace(policies, frame=frame.assign(group_x="", group_y=""))

    def group_called(words: pd.Series) -> pd.Series:
        return words.map({word: key if (key := name_key(word)) in policies.groups else "" for word in words.unique()})

    as_written = group_called(frame["written_status"])
    by_status = as_written.mask(as_written == "", group_called(frame["status"]))
    if by_status.nunique() > 1 and frame["member"].duplicated().any():  # a member's tranches share one life
        by_status = pd.Series(np.asarray(by_status, object)).groupby(frame["member"]).transform("max")
    paid = np.where(frame["state"] == "y_only", "y", "x")
    groups = {}
    for life in "xy":
        is_theirs = (paid == life) | (frame["absent"] != "")  # a lone life stands in for the absent one too
        groups[f"group_{life}"] = frame[f"group_{life}"].mask(is_theirs & (frame[f"group_{life}"] == ""), by_status)
    return replace(policies, frame=frame.assign(**groups))


def _with_undated_losses(policies: Policies, on_mortality: bool) -> Policies:
    """Settle the survivors who have both ages and no time of the loss. On tables they follow theirs."""
    frame = policies.frame
    undated = frame["undated"] & (frame["absent"] == "")
    if not undated.any():
        return policies
    if not on_mortality:
        warning = (
            f"Survivors with no time of the loss, taken as bereaved on the valuation date: {undated.sum():,}. That "
            "understates their pensions if the loss was earlier. Give its date as widowed_on, or use with_mortality."
        )
        return replace(policies, cautions=(*policies.cautions, warning))
    frame = frame.assign(widowed_at=frame["widowed_at"].mask(undated, LONG_AGO))
    for dead, alive in ("xy", "yx"):
        these = undated & (frame["state"] == f"{alive}_only")
        copied = {f"{fact}_{dead}": frame[f"{fact}_{dead}"].mask(these, frame[f"{fact}_{alive}"]) for fact in FACTS}
        frame = frame.assign(**copied, absent=frame["absent"].mask(these, dead))
    return replace(policies, frame=frame)
