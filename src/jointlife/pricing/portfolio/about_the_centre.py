"""Many couples with covariates, of whom few are alike: each in one central draw, and only a sample in the others.

What a draw adds to the central curves is small, and smooth from couple to couple. So it is fitted by a polynomial on
the sample, and tried on other policies. Where it fails they are halved, until so few are left that all are computed.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from jointlife.lowrank import evenly
from jointlife.pricing.portfolio.age_boxes import halves, regions
from jointlife.pricing.portfolio.expected_values import ExpectedValues, relative_errors
from jointlife.pricing.portfolio.policies import couples_in
from jointlife.pricing.portfolio.shared_curves import SharedGrid, value_region

_TOLERANCE = 5e-5  # of a policy's value
# The degree in the two lives' log hazards, of the terms that hold none, one and two of the other coordinates.
_DEGREES = (7, 4, 2)
_MOST_TERMS, _SAMPLED_FOR_A_TERM, _LEAST_SAVING = 400, 2.5, 1.5
_TRIED = 12  # policies of each kind: the most unusual, the least valuable, and an even spread
_AT_ONCE, _BATCH = 64, 4_000
_ROUNDING = 1e-12
_NOTHING_NEW = 1e-10  # an eigenvalue, over the largest


def value_about_the_centre(shared: SharedGrid, policies: pd.DataFrame) -> ExpectedValues:
    """As `value_region`, for policies of any ages."""
    job = shared.job
    means = {name: np.array([job.draw_weights[:, 0] @ values]) for name, values in job.component.draws.items()}
    # Weights below 0 could take a mean outside the range in which the law is defined.
    means = {
        name: mean.clip(job.component.draws[name].min(), job.component.draws[name].max())
        for name, mean in means.items()
    }
    central = replace(job, component=replace(job.component, draws=means), draw_weights=np.ones((1, 2)))
    return _value(shared, replace(shared, job=central, valuer=central.valuer(shared.valuer.grid)), policies)


def _value(shared: SharedGrid, centre: SharedGrid, policies: pd.DataFrame) -> ExpectedValues:
    points = shared.coordinates.points(policies)
    terms = _terms(shared, centre, policies, points)
    if terms is None or len(np.unique(points, axis=0)) < _LEAST_SAVING * _SAMPLED_FOR_A_TERM * terms.shape[1]:
        return _by_regions(shared, policies)
    total = _by_regions(centre, policies)
    added = _added_by_draws(shared, centre, policies, terms, total.by_policy[:, 0])
    if added is not None:
        added.include(np.arange(len(policies)), total)
        return added
    total = ExpectedValues.empty((len(policies), 2), len(shared.job.component))
    for half in halves(points, np.arange(len(policies))):
        total.include(half, _value(shared, centre, policies.iloc[half]))
    return total


def _by_regions(shared: SharedGrid, policies: pd.DataFrame) -> ExpectedValues:
    total = ExpectedValues.empty((len(policies), 2), len(shared.job.component))
    for members in regions(shared.coordinates.points(policies), np.arange(len(policies))):
        total.include(members, value_region(shared, policies.iloc[members]))
    return total


def _terms(shared: SharedGrid, centre: SharedGrid, policies: pd.DataFrame, points: np.ndarray) -> np.ndarray | None:
    """Orthonormal polynomials, by policy and term; or None if there would be too many."""
    couples = couples_in(policies)
    law = centre.job.component.paired_law(couples.pair, 0)
    x, y = (_standardised(np.log(life.hazard(couples.duration) + 1e-300)) for life in (law.x, law.y))
    corners = []
    if shared.job.component.options.limits_shock:  # no polynomial in the ages follows where the limit begins
        shocks = np.broadcast_to(shared.job.component.law(couples.pair).shock, (len(shared.job.component), len(x)))
        corners = [law.shock + np.zeros(len(x)), shared.job.draw_weights[:, 0] @ shocks - law.shock]
    others = [_standardised(along) for along in (*points.T, *corners) if np.ptp(along) > _ROUNDING]
    for degrees in (np.array(_DEGREES) - np.array([0, fewer, fewer]) for fewer in range(_DEGREES[-1] + 1)):
        wanted = [
            (factors, of_x, of_y)
            for count, degree in enumerate(degrees)
            for factors in itertools.combinations_with_replacement(others, count)
            for of_x in range(degree + 1)
            for of_y in range(degree + 1 - of_x)
        ]
        if len(wanted) <= _MOST_TERMS:
            break
    else:
        return None
    by_x, by_y = (np.polynomial.chebyshev.chebvander(along, _DEGREES[0]).T for along in (x, y))
    terms = np.array([math.prod(factors) * by_x[of_x] * by_y[of_y] for factors, of_x, of_y in wanted]).T
    sizes, directions = np.linalg.eigh(terms.T @ terms)
    kept = sizes > _NOTHING_NEW * sizes[-1]
    return np.asarray(terms @ (directions[:, kept] / np.sqrt(sizes[kept])))


def _standardised(values: np.ndarray) -> np.ndarray:
    """From -1 to 1."""
    return np.asarray(2 * (values - values.min()) / (np.ptp(values) or 1.0) - 1)


def _added_by_draws(
    shared: SharedGrid, centre: SharedGrid, policies: pd.DataFrame, terms: np.ndarray, central: np.ndarray
) -> ExpectedValues | None:
    """What the draws add to the `central` values, or None if the polynomial does not follow it.

    A couple's chance of being sampled is in proportion to its leverage, so the unusual ones are all computed.
    """
    points, benefits = shared.coordinates.points(policies), policies["benefit"].to_numpy()

    def differences(positions: np.ndarray) -> np.ndarray:
        return np.asarray(shared.curves(points[positions]) - centre.curves(points[positions]))

    chance = np.minimum(_SAMPLED_FOR_A_TERM * (terms**2).sum(axis=1), 1)
    sampled = np.random.default_rng(0).random(len(chance)) < chance
    sample, rest = np.flatnonzero(sampled), np.flatnonzero(~sampled)
    weights = chance[sample] ** -0.5
    fitting = np.linalg.pinv(terms[sample] * weights[:, None]) * weights
    blocks = np.array_split(np.arange(len(sample)), math.ceil(len(sample) / _AT_ONCE))
    fitted = fitting[:, blocks[0]] @ differences(sample[blocks[0]])
    for block in blocks[1:]:
        fitted += fitting[:, block] @ differences(sample[block])

    unusual, least_valuable = np.argsort(-chance[rest]), np.argsort(np.abs(central / (benefits + 1e-300))[rest])
    tried = rest[np.unique([*unusual[:_TRIED], *least_valuable[:_TRIED], *evenly(len(rest), _TRIED)]).astype(int)]
    if len(tried):
        exact = shared.valuer.value(policies.iloc[tried], np.eye(len(tried)), differences(tried)).by_policy[:, 0]
        found = shared.valuer.value(policies.iloc[tried], terms[tried], fitted).by_policy[:, 0]
        if relative_errors(central[tried] + found, central[tried] + exact, benefits[tried]).max() > _TOLERANCE:
            return None

    total = ExpectedValues.empty((len(policies), 2), len(shared.job.component))
    order = np.argsort(policies["schedule"].to_numpy(), kind="stable")
    for rows in np.array_split(order, math.ceil(len(order) / _BATCH)):
        total.include(rows, shared.valuer.value(policies.iloc[rows], terms[rows], fitted))
    return total
