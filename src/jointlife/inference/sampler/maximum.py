"""The highest point of a log density, and its width there.

BFGS climbs with exact slopes: first on a sample of the couples from a few starts, to choose among separate maxima,
and then from the best of those on every couple, until the slope is negligible over one standard deviation. The width
is that of the normal distribution with the same curvature, found by central differences of the slope. It only sets
the units for the climb and for the sampler, so an error in it costs time and changes no result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from jointlife.errors import InputError
from jointlife.inference.compiler.density import Density, Rows

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]  # from a point to a log density and its slopes
_ROUGH_ROWS = 1_000  # of each term, for the first climbs
# Lengths are in the coordinates z, in which each prior is about 1 wide.
_START_SD = 0.4
_SPARE_STARTS, _SPARE_START_SD = 200, 1.0  # tried where the first starts have no probability
_ROUGH_UNIT = 0.02  # a guess at the posterior's sd, before any has been measured
_DIFFERENCE_STEP = 1e-5
_LEAST_CURVATURE = 0.3  # no direction is much wider than the prior
# The slope at which a climb stops. A sampler needs only a place to start; an estimate is itself the answer.
_ROUGH_SLOPE, _POSTERIOR_SLOPE, _LIKELIHOOD_SLOPE = 1e-4, 1e-2, 1e-5
_MOST_ITERATIONS = 400
_IMPOSSIBLE = 1e15  # stands in for infinity, from which BFGS cannot step back


@dataclass(frozen=True)
class Maximum:
    """Where a log density is highest, in the sampler's coordinates, and its value there."""

    z: np.ndarray
    height: float
    scale: np.ndarray  # z + scale @ (a standard normal) approximates the density


def find_maximum(density: Density, rng: np.random.Generator, *, prior: bool = True, starts: int = 2) -> Maximum:
    """The maximum of the posterior, or without the `prior` of the likelihood."""
    size = len(density.free)
    rough = density.log_posterior(_thinned(density.rows, _ROUGH_ROWS, rng), prior=prior)
    candidates = [
        np.zeros(size),
        *rng.normal(0, _START_SD, (starts - 1, size)),
        *rng.normal(0, _SPARE_START_SD, (_SPARE_STARTS, size)),
    ]
    climbs = []
    for start in candidates:
        if np.isfinite(rough(start)[0]):
            climbs.append(_climb(rough, start, _ROUGH_UNIT * np.eye(size), _ROUGH_SLOPE))
        if len(climbs) == starts:
            break
    if not climbs:
        raise InputError(
            "The model gives these couples no probability anywhere near its priors. Check the fixed parameters "
            "and the priors against the ages in the data."
        )
    z, _ = max(climbs, key=lambda top_and_height: top_and_height[1])
    final_slope = _POSTERIOR_SLOPE if prior else _LIKELIHOOD_SLOPE
    z, height = _climb(density.log_posterior(prior=prior), z, _scale_at(rough, z), final_slope)
    return Maximum(z, height, _scale_at(rough, z))


def maximum_near(function: Function, start: Maximum) -> Maximum:
    """The maximum of a log posterior, from that of a similar one."""
    z, height = _climb(function, start.z, start.scale, _POSTERIOR_SLOPE)
    return Maximum(z, height, _scale_at(function, z))


def _thinned(rows: Rows, most: int, rng: np.random.Generator) -> Rows:
    """A random sample of each term's rows, weighted to stand for all."""
    sample = {}
    for term, term_rows in rows.items():
        count = len(term_rows)
        sample[term] = term_rows[np.sort(rng.choice(count, min(most, count), replace=False))]
        sample[term][:, -1] *= count / len(sample[term])
    return sample


def _climb(function: Function, start: np.ndarray, scale: np.ndarray, final_slope: float) -> tuple[np.ndarray, float]:
    """The top of the hill that `start` is on, and its height. Steps are in the units of `scale`."""

    def downhill(x: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = function(start + scale @ x)
        valid = np.isfinite(height) and np.isfinite(slope).all()
        return (-height, -slope @ scale) if valid else (_IMPOSSIBLE, np.zeros(len(x)))

    options = {"gtol": final_slope, "maxiter": _MOST_ITERATIONS}
    with np.errstate(all="ignore"):
        result = minimize(downhill, np.zeros(len(start)), jac=True, method="BFGS", options=options)
    return start + scale @ result.x, -float(result.fun)


def _scale_at(function: Function, z: np.ndarray) -> np.ndarray:
    """The principal axes of the curvature at `z` as columns, each one standard deviation long."""
    falls_in_slope = [function(z - step)[1] - function(z + step)[1] for step in _DIFFERENCE_STEP * np.eye(len(z))]
    curvature = np.nan_to_num(np.array(falls_in_slope) / (2 * _DIFFERENCE_STEP))
    curvatures, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.asarray(axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE)))
