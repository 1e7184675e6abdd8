"""Denuit et al.'s estimator of the Markov multipliers from yearly counts of a population."""

from __future__ import annotations

from typing import Unpack

import numpy as np
from scipy.special import exprel

from jointlife.data.formats.columns import SEXES
from jointlife.data.formats.sheet import ReadingOptions, Sheet, Source
from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import DataWarning, InputError, warn
from jointlife.inference.model import Model
from jointlife.models.lives import check_ages, joint_law
from jointlife.models.margins.formulas import Formula
from jointlife.models.numerics import NUMPY
from jointlife.models.people import Pair
from jointlife.models.specification import specification_of
from jointlife.pricing.basis import Basis

_COLUMNS = ("sex", "state", "age", "at_start", "at_end", "deaths")


def markov_from_counts(
    counts: Source, male: LifeTable | Formula, female: LifeTable | Formula, **reading: Unpack[ReadingOptions]
) -> Basis:
    """The Markov basis whose multipliers of the given margins fit the counts by least squares.

    For each sex and state, the hazard observed in each year of age is regressed, through the origin, on the
    margin's. Every age weighs the same, and there are no standard errors.

    Parameters
    ----------
    counts : path or DataFrame
        A row for each `sex`, `state` (married or widowed) and `age`: the number in that state `at_start` and
        `at_end` of the year of age, and its `deaths`.
    male, female : LifeTable, Gompertz, Makeham or Weibull
        The population's mortality: two tables, or two formulas of one family.
    **reading
        `columns`, `sheet`, `decimal` and `encoding`, as for `read_couples`.

    Returns
    -------
    Basis
        Its `draws` hold `married_m`, `widowed_m`, `married_f` and `widowed_f`.
    """
    sheet = Sheet(counts, dict.fromkeys(_COLUMNS, ()), **reading)
    is_male = sheet.words(sheet["sex"], SEXES, "M or F")
    state = sheet.words(sheet["state"], {"married": "married", "widowed": "widowed"}, "married or widowed")
    age = sheet.ages(sheet["age"])
    start, end, deaths = (sheet.numbers(sheet[name]) for name in ("at_start", "at_end", "deaths"))
    for name, wrong in (("at_start", start <= 0), ("at_end", end <= 0), ("deaths", deaths < 0)):
        sheet.report(sheet[name], wrong, "not a usable count. Leave out ages with nobody in the state")
    sheet.problems.raise_any()
    for caution in sheet.cautions:
        warn(caution, DataWarning)
    model, pair = Model(margins=(male, female), bereavement="constant"), Pair.aged(age, age, is_male, is_male)
    options = specification_of(model).options
    check_ages(options, pair, 1.0)
    standard = joint_law(options, NUMPY, model.fixed, pair).x.cumulative(1.0)
    # Nelson-Aalen, with the number at risk moving in a straight line through the year. The divisor is
    # (end - start) / log(end / start), written so that it holds when the two are equal.
    observed = deaths / (start * exprel(np.log(end / start)))
    multipliers = {}
    for sex in "mf":
        for stem in ("married", "widowed"):
            rows = (state == stem) & (is_male == (sex == "m"))
            if not deaths[rows].any():
                raise InputError(f"{sheet.name} has no deaths of {stem} {'men' if sex == 'm' else 'women'}. Add them.")
            multipliers[f"{stem}_{sex}"] = standard[rows] @ observed[rows] / (standard[rows] @ standard[rows])
    return model.at(**multipliers)
