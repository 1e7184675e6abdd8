"""A few rates of each table, by which a reader can check that the tables are the ones meant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jointlife.data.tables.cohorts import Cohorts, cohort_rates, is_projected
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.mortality import Mortality, labelled_tables
from jointlife.models.covariates.couples import with_covariates
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.expressions import expression
from jointlife.models.covariates.facts import BUILT_IN, CALENDAR, Facts
from jointlife.models.lives import life_of
from jointlife.models.numerics import NUMPY
from jointlife.models.people import Person
from jointlife.pricing.model_draws import ModelDraws

_AGES = np.array([55, 65, 75, 85, 95])


def sample_rates(mortality: Mortality, years: Sequence[int]) -> pd.DataFrame:
    """1,000 q by table and age. A projected table has a row for each of the `years`, or else for its base rates."""
    rows = {}
    for label, table in labelled_tables(mortality).items():
        if not is_projected(table):
            rows[label] = _rates_in(table, 0)
        elif years:
            rows |= {f"{label}, {year}": _rates_in(table, year) for year in years}
        else:
            rows[f"{label}, base year"] = table.to_frame().set_index("age")["q"].reindex(_AGES).to_numpy()
    return 1000 * pd.DataFrame(rows, [str(age) for age in _AGES]).T.rename_axis("table")


def fitted_rates(component: ModelDraws, years: Sequence[int]) -> pd.DataFrame:
    """The mean of 1,000 q by sex and age, for the reference life of a model with multipliers or covariates.

    If the rates move with the calendar, each sex has a row for each of the `years`.
    """
    options, rows = component.options, {}
    designs = [] if options.covariates is None else [_built_in_part(options.covariates)]
    dated = options.projected or any(name in CALENDAR for design in designs for name in design.variables)
    for label, male in (("men", True), ("women", False)):
        for year in years if dated else [np.nan]:
            person = Person(_AGES.astype(float), np.full(len(_AGES), male), year - _AGES)
            person = with_covariates(designs, Facts(person, "x", {}, float(year)))
            hazard = np.atleast_2d(life_of(options, NUMPY, component.values(), person).cumulative(1.0))
            q = -np.expm1(-hazard).mean(axis=0)
            if options.tables is not None:
                table = options.tables.male if male else options.tables.female
                q = np.where((table.first_age <= _AGES) & (table.last_age >= _AGES), q, np.nan)
            rows[f"{label}, {year}" if dated else label] = q
    return 1000 * pd.DataFrame(rows, [str(age) for age in _AGES]).T.rename_axis("table")


def _built_in_part(design: Design) -> Design:
    """The covariates that follow from sex, age and the calendar. The reference life settles the others."""
    kept = tuple(one for one in design.covariates if set(expression(one.text).variables) <= set(BUILT_IN))
    products = tuple(((one.text, level),) for one in kept for level in one.levels or [None])
    return replace(design, covariates=kept, products=products, pooled=())


def _rates_in(table: LifeTable, year: int) -> np.ndarray:
    """For lives who enter at each age in that year."""
    rates = cohort_rates(table, Cohorts(_AGES, year - _AGES), _AGES.max() + 1)
    at_entry = rates[np.arange(len(_AGES)), _AGES]  # `rates` is by life and attained age
    q = 1 - (1 - at_entry) * np.exp(-table.accident)
    return np.where((table.first_age <= _AGES) & (table.last_age >= _AGES), q, np.nan)
