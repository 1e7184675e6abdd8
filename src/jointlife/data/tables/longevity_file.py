"""Reading paths of longevity from a file with one factor in each row."""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.data.formats.columns import SEXES
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.sheet import Sheet, Source
from jointlife.data.tables.improvement import EARLIEST_YEAR, LATEST_YEAR
from jointlife.data.tables.longevity import FACTOR_RANGE, Scenarios
from jointlife.errors import DataWarning, InputError, warn

_VOCABULARY = {"path": ("draw", "scenario", "simulation"), "sex": ("gender",), "year": (), "age": (), "factor": ()}


@taking_turns()
def read_scenarios(source: Source) -> Scenarios:
    """Every path must have a factor for both sexes, in every year and at every age between the first and the last."""
    sheet = Sheet(source, _VOCABULARY)
    # This reader takes no options, so its remedies lie in the file.
    if absent := [name for name in _VOCABULARY if name not in sheet]:
        raise InputError(f"{sheet.name} has no column {' or '.join(absent)}. {sheet.listing} Add or rename one.")
    path, sex, year, age, factor = (sheet[name] for name in _VOCABULARY)
    sheet.require(path)
    male = sheet.words(sex, SEXES, "M or F")
    years, ages, factors = map(sheet.numbers, (year, age, factor))
    low, high = FACTOR_RANGE
    remedy = "Divide each path's rates by the central forecast's, so that 1 means no change"
    sheet.report(factor, (factors < low) | (factors > high), f"not a factor from {low} to {high:g}. {remedy}")
    sheet.report(age, (ages % 1 > 0) | (ages < 0) | (ages > limits.AGE), "not a whole age. Correct it")
    is_calendar = (years >= EARLIEST_YEAR).mean() > 0.5
    first, last = (EARLIEST_YEAR, LATEST_YEAR) if is_calendar else (1, limits.YEARS)
    sheet.report(year, (years % 1 > 0) | (years < first) | (years > last), f"not a year from {first} to {last:g}")
    sheet.problems.raise_any()

    names, numbers = np.unique(sheet.ids(path).to_numpy(str), return_inverse=True)
    first_year, first_age = int(years.min()) if is_calendar else 1, int(ages.min())
    place = np.array([male, numbers, years - first_year, ages - first_age], int)  # by axis and row
    shape = (2, *(place[1:].max(axis=1) + 1))
    cells, first_rows = np.unique(np.ravel_multi_index(place, shape), return_index=True)
    repeated = ~np.isin(np.arange(len(sheet)), first_rows)
    sheet.report(factor, repeated, "an earlier row has the same path, sex, year and age. Remove one")
    sheet.problems.raise_any()
    if len(cells) < np.prod(shape):
        first_missing = np.sum(cells == np.arange(len(cells)))  # they are sorted, so each before it is in its place
        is_male, its_path, its_year, its_age = np.unravel_index(first_missing, shape)
        raise InputError(
            f"{sheet.name} has no factor for path {names[its_path]}, {'men' if is_male else 'women'}, year "
            f"{first_year + its_year}, age {first_age + its_age}. Give both sexes in every year and at every age."
        )
    if not 2 <= len(names) <= limits.DRAWS:
        raise InputError(f"{sheet.name} must have from 2 to {limits.DRAWS:,} paths. It has {len(names):,}.")
    for caution in sheet.cautions:
        warn(caution, DataWarning)
    return Scenarios(factors[first_rows].reshape(shape), first_year if is_calendar else None, first_age)
