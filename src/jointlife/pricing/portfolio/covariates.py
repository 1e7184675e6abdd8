"""Giving the people on each policy their covariates, from the file's other columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jointlife.advice import VALUE, Advice, advised
from jointlife.data.calendar import calendar_time
from jointlife.data.formats.names import listed
from jointlife.errors import DataWarning, InputError, warn
from jointlife.models.covariates.couples import with_covariates
from jointlife.models.covariates.facts import Facts
from jointlife.models.people import Person
from jointlife.pricing.covariates import designs_of, variables_of
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.covariate_columns import CovariateColumns
from jointlife.pricing.portfolio.forms import numbered
from jointlife.pricing.portfolio.policies import Policies, covariate_column

_WHO = {"x": "members", "y": "partners", "survivor": "survivors"}
_PARTED = (
    "Members whose tranches differ in a covariate, and so were valued as different lives: {:,}. If the covariate is "
    "the pension, give each tranche the member's whole pension in that column, and map benefit to the tranche's own."
)


def described_policies(components: Sequence[ModelDraws], policies: Policies) -> Policies:
    """The policies, with a column for each life and each thing that these models' effects multiply."""
    designs, frame = designs_of(components), policies.frame
    if not designs:
        return policies
    absent, dependant = frame["absent"].to_numpy(), frame["dependant"].to_numpy()
    held = {key: {life: np.zeros(len(frame)) for life in "xy"} for design in designs for key in design.keys}
    sources = []
    for role, rows in {"x": absent != "x", "y": (absent != "y") & ~dependant, "survivor": dependant}.items():
        if not rows.any():
            continue
        facts, source = _facts(policies, variables_of(components), role, np.flatnonzero(rows))
        for key, values in with_covariates(designs, facts).covariates:
            held[key]["x" if role == "x" else "y"][rows] = values
        sources += [f"for {_WHO[role]}, {source}"] if source and role != "survivor" else []
    # A lone life stands in for the absent one too.
    columns = {
        covariate_column(key, life): np.where(absent == life, values[other], values[life])
        for key, values in held.items()
        for life, other in ("xy", "yx")
    }
    _check_couples(policies, pd.DataFrame(columns))
    if frame["member"].duplicated().any():  # rows that share only an id are the same lives if their mortality is too
        frame = frame.assign(member=numbered(pd.DataFrame({"member": frame["member"], **columns})))
        if parted := np.sum(frame["member"].groupby(policies.frame["member"]).nunique() > 1):
            warn(warning := _PARTED.format(parted), DataWarning)
            policies = replace(policies, cautions=(*policies.cautions, warning))
    remarks = (*policies.remarks, f"Covariates: {'; '.join(sources)}.") if sources else policies.remarks
    return replace(policies, frame=pd.concat([frame, pd.DataFrame(columns)], axis=1), remarks=remarks)


def _facts(policies: Policies, variables: Sequence[str], role: str, positions: np.ndarray) -> tuple[Facts, str]:
    """What a formula can read for the lives in one role on some rows, and in words where it comes from."""
    frame = policies.frame.iloc[positions]
    file = CovariateColumns(policies.as_written, policies.defaults, policies.decimal)
    rows, life = frame["row"].to_numpy(), "x" if role == "x" else "y"
    side = "x" if role == "survivor" else life  # a survivor's own facts stand in x's columns
    columns, remedies = {}, {}
    for name in variables:
        column = file.read_for_survivors(name) if role == "survivor" else file.read(name, life)
        remedies[name] = advised("give a default, like ", Advice("defaults", {f"{name}_{life}": VALUE}))
        if column is None:
            raise InputError(
                advised(
                    f"{policies.source}, row {rows[0]}: the basis needs the covariate {name} for {_WHO[role]}, and "
                    f"there is no column {name} or {name}_{side}. Add one, or ",
                    remedies[name],
                    f". The columns are: {listed(policies.as_written)}.",
                )
            )
        heading, values = column
        columns[heading] = values[positions]
    person = Person(frame[f"age_{life}"].to_numpy(), frame[f"male_{life}"].to_numpy())
    entered = calendar_time(policies.date) - frame["duration"].to_numpy()
    facts = Facts(person, side, columns, entered, policies.source, lambda position: int(rows[position]))
    for name in variables:
        if (missing := pd.isna(columns[facts.heading(name)])).any():
            raise facts.fault(missing, name, advised("missing. Fill it in, or ", remedies[name]))
    return facts, ", ".join(heading if file.heading(heading) else f"the default {heading}" for heading in columns)


def _check_couples(policies: Policies, covariates: pd.DataFrame) -> None:
    """Rows on the same lives die together in simulations, so they must have the same mortality."""
    if "couple" not in policies.frame:
        return
    differs = covariates != covariates.groupby(policies.frame["couple"].to_numpy()).transform("first")
    if differs.any(axis=None):
        position, column = np.argwhere(differs.to_numpy())[0]
        raise InputError(
            f"{policies.source}, row {policies.frame['row'].iloc[position]}, column couple: the "
            f"{covariates.columns[column]} differs from this couple's first row. Make them agree, or give each row "
            "its own couple."
        )
