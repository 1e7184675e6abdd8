"""The omnibus method: a copula's pseudo-likelihood on Kaplan-Meier margins (Dufresne et al., 4.10)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import minimize

from jointlife.advice import advised
from jointlife.data.couples.kaplan_meier import Steps
from jointlife.data.couples.records import GROUPS, Couples, check_complete, lives_of_sex
from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import InputError
from jointlife.inference.classical.identification import USE_ML
from jointlife.inference.compiler.coordinates import constrain
from jointlife.models.copulas.base import Level
from jointlife.models.laws.copula_law import copula_of
from jointlife.models.numerics import NUMPY
from jointlife.models.people import Pair
from jointlife.models.specification import Specification

_RESAMPLES = 60
# The search moves in small units, or its first step lands on the flat ground next to independence and stays there.
_UNIT = 0.05
_IMPOSSIBLE = 1e15  # the loss where there is no likelihood; the search needs a finite one


def on_kaplan_meier_tables(spec: Specification, couples: Couples) -> Specification:
    """The model with each sex's Kaplan-Meier curve as a yearly table, closed at the oldest age seen."""
    tables = []
    for sex, male in GROUPS.items():
        if not len(lives_of_sex(couples, male)[0]):
            male = not male  # a model needs both tables, and a quote for the missing sex is warned of
        age, time, _ = lives_of_sex(couples, male)
        ages = np.arange(np.floor(age.min()), np.floor((age + time).max()) + 1)
        q = -np.expm1(-np.diff(Steps.by_age(couples, male).cumulative(ages)))
        tables.append(LifeTable((*q, 1.0), int(ages[0]), f"Kaplan-Meier, {sex}"))
    return spec.with_margins(tables).changed(priors=None)


def _cumulative_hazards(couples: Couples) -> tuple[np.ndarray, np.ndarray]:
    """Minus the log of x's and y's Kaplan-Meier survival from entry, scaled by n / (n + 1) to stay below 1."""
    men, women = Steps.by_age(couples, True), Steps.by_age(couples, False)

    def hazard(age: np.ndarray, time: np.ndarray, male: np.ndarray) -> np.ndarray:
        by_sex = [steps.cumulative(age + time) - steps.cumulative(age) for steps in (men, women)]
        return np.asarray(np.where(male, *by_sex) + np.log1p(1 / len(couples)))

    return hazard(couples.age_x, couples.time_x, couples.male_x), hazard(couples.age_y, couples.time_y, couples.male_y)


def maximum(spec: Specification, couples: Couples) -> tuple[dict[str, float], float]:
    """The copula's parameters at the highest pseudo-likelihood, and its log.

    Method: each life's survival is read off the Kaplan-Meier curve. A couple then contributes the copula if
    both lived, its slope if one died, and its density if both did. L-BFGS climbs the sum from the middle of the
    default prior, until the sum's relative change is below `ftol`.
    """
    options = spec.options
    if options.copula == "independence" or options.shock != "none" or options.origin == "birth":
        raise InputError(advised("The omnibus method estimates a copula from entry, with no shock. ", USE_ML))
    try:
        check_complete(couples, "The omnibus method", remedy="")  # which takes only plain text
    except InputError as error:
        raise InputError(advised(error, USE_ML)) from None
    if options.designs or options.multiplier != "none":
        raise InputError(advised("The omnibus method takes no covariates or multipliers. ", USE_ML))
    spec = on_kaplan_meier_tables(spec, couples)
    if not spec.free:
        raise InputError("The omnibus method estimates only the copula, and that is fixed. Free its parameter.")
    x, y = _cumulative_hazards(couples)
    # For each kind of outcome: the copula's method, and its arguments, with a life that died alone as the first.
    outcomes = [
        (method, Pair.of(couples[rows]), Level(NUMPY, first[rows]), Level(NUMPY, second[rows]))
        for method, rows, first, second in (
            ("log_cdf", ~couples.dead_x & ~couples.dead_y, x, y),
            ("log_slope", couples.dead_x & ~couples.dead_y, x, y),
            ("log_slope", ~couples.dead_x & couples.dead_y, y, x),
            ("log_density", couples.dead_x & couples.dead_y, x, y),
        )
    ]

    def parameters_at(z: Any) -> dict[str, Any]:
        no_one = Pair.aged(0, 0)  # the youngest lives matter only to a shock
        return constrain(spec, NUMPY, _UNIT * z, spec.fixed, no_one)[0]

    def loss(z: np.ndarray) -> float:
        values, total = parameters_at(z), 0.0
        for method, pair, first, second in outcomes:
            copula = copula_of(spec.options, NUMPY, values, pair)
            total += getattr(copula, method)(first, second).sum()
        return -float(total) if np.isfinite(total) else _IMPOSSIBLE

    with np.errstate(all="ignore"):
        result = minimize(loss, np.zeros(len(spec.free)), method="L-BFGS-B", options={"eps": 1e-5, "ftol": 1e-11})
    best = parameters_at(result.x)
    return {name: float(best[name]) for name in spec.free}, -float(result.fun)


def bootstrap_errors(spec: Specification, couples: Couples) -> dict[str, float]:
    """Standard errors, as the sd of the estimates over files resampled from these couples.

    Resampling lets the margins' uncertainty in. With 60 resamples, each error is itself good to about 9%.
    """
    rng = np.random.default_rng(0)
    estimates = [maximum(spec, couples[rng.integers(len(couples), size=len(couples))])[0] for _ in range(_RESAMPLES)]
    return {name: float(np.std([values[name] for values in estimates], ddof=1)) for name in estimates[0]}
