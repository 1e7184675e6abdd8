"""From flags to the standard tables, multiplier and covariates with which couples are studied."""

from __future__ import annotations

from argparse import Namespace

from jointlife.cli import tables
from jointlife.errors import DataWarning, warn
from jointlife.reports.model_changes import ModelChanges


def changes_of(options: Namespace, *, multiplier_with_tables: bool) -> ModelChanges:
    """What the flags change in a model. Tables bring a multiplier unasked if `multiplier_with_tables`."""
    mortality = tables.standard_of(options)
    multiplier = options.multiplier
    if mortality is None:
        return ModelChanges(None, multiplier, options.covariates, options.dependence_covariates)
    if unused := [role for role in ("partner", "survivor") if getattr(mortality, role) is not None]:
        warn(
            f"A model has one table for each sex, so the {' and '.join(unused)} tables of {options.mortality[0]} are "
            "not used: every life is fitted against the members' tables. `jointlife experience` uses them all.",
            DataWarning,
        )
    if multiplier is None and multiplier_with_tables:
        multiplier = True
    margins = (mortality.male, mortality.female)
    return ModelChanges(margins, multiplier, options.covariates, options.dependence_covariates)
