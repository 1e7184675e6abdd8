"""Sampling a model that pools groups, such as (1 | scheme), with every couple at every step.

Each group's effect is Normal(0, sd) before its data are seen. Sampled as it stands, or as sd times a standard normal,
it makes a funnel with the sd: the first where groups are small or alike, and the second where they are large. So the
sampler moves in the units of credibility theory instead. Near the maximum, a group's log-likelihood is about

    pull × effect − precision × effect² / 2,

where the pull is a straight line in the other parameters' coordinates z. Given those, the effect is then normal, and

    effect = variance × pull + √variance × x,    with variance = 1 / (precision + 1 / sd²),

makes x a standard normal, whatever the sd. The change of variables is exact, so a poor approximation costs only time.
"""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.inference.compiler.density import Density, term_kernel
from jointlife.inference.compiler.machine_code import Kernel
from jointlife.inference.sampler.maximum import Maximum, find_maximum, maximum_near
from jointlife.inference.sampler.nuts import run_nuts_in_python
from jointlife.inference.sampler.runs import Run, Settings, repeat_until_sound
from jointlife.models.covariates.couples import pair_in
from jointlife.models.parameters import pooled_effects, pooled_terms
from jointlife.models.specification import Specification

_ROUNDS = 3  # of approximating the groups' likelihoods, and climbing to the maximum that this gives
_DIFFERENCE_STEP = 1e-5


class _Likelihood:
    """Of all the couples. The groups of every pooled term are numbered in one run."""

    def __init__(self, spec: Specification, couples: Couples, density: Density) -> None:
        terms, held = pooled_terms(spec.options), dict(pair_in(spec.options.designs, couples).x.covariates)
        sizes = [len(term.effects) for term in terms]
        self.term_of_group = np.repeat(np.arange(len(terms)), sizes)
        self.sd_of_group = np.repeat([density.names.index(term.sd) for term in terms], sizes)  # its place in theta
        # By couple and pooled term.
        groups = np.column_stack([held[term.pooled.key] for term in terms]).astype(int) + np.cumsum([0, *sizes[:-1]])
        slopes_in = (*spec.free, *(term.name for term in terms))
        self._outcomes = [
            (term_kernel(spec.options, outcome, slopes_in), rows, groups[density.positions[outcome]])
            for outcome, rows in density.rows.items()
        ]
        self._free, self._of_thread = len(spec.free), threading.local()

    def __call__(self, theta: np.ndarray, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood followed by its slopes in the free parameters, and its slopes in the effects."""
        if not hasattr(self._of_thread, "outcomes"):  # chains run at the same time, so each writes in its own arrays
            self._of_thread.outcomes = [_Outcome(*one) for one in self._outcomes]
        totals, in_effects = np.zeros(1 + self._free), np.zeros(len(effects))
        for outcome in self._of_thread.outcomes:
            outcome.add(theta, effects, totals, in_effects)
        return totals, in_effects


class _Outcome:
    """The couples with one kind of outcome. `groups` is by couple and pooled term."""

    def __init__(self, kernel: Kernel, rows: np.ndarray, groups: np.ndarray) -> None:
        self._rows, self._groups = rows.copy(), groups
        self._run = kernel.adder(self._rows, by_row=True)
        # By block of couples, output and lane. The outputs are the value, the free slopes, and each effect's slope.
        self._results = np.empty((math.ceil(len(rows) / kernel.lanes), kernel.outputs, kernel.lanes))

    def add(self, theta: np.ndarray, effects: np.ndarray, totals: np.ndarray, in_effects: np.ndarray) -> None:
        """Add their part to the two results of `_Likelihood`. `effects` and `in_effects` are by group."""
        couples, terms = self._groups.shape
        before_the_weight = slice(-1 - terms, -1)
        self._rows[:, before_the_weight] = effects.take(self._groups)
        self._results.fill(0)
        self._run(theta.ctypes.data, self._results.ctypes.data)
        by_output_and_lane = self._results.sum(axis=0)
        totals += by_output_and_lane[: len(totals)].sum(axis=1)
        for term, groups in enumerate(self._groups.T):
            padded = self._results[:, len(totals) + term].ravel()
            in_effects += np.bincount(groups, padded[:couples], len(effects))


@dataclass(frozen=True, eq=False)
class _Posterior:
    """In the coordinates z and x. The arrays are by group."""

    density: Density
    likelihood: _Likelihood
    precision: np.ndarray
    pull: np.ndarray  # at z = 0
    pull_slopes: np.ndarray  # by group and coordinate

    def effects(self, z: np.ndarray, x: np.ndarray) -> np.ndarray:
        variance = self._variance(self.density.theta_at(z)[self.likelihood.sd_of_group])
        return np.asarray(variance * (self.pull + self.pull_slopes @ z) + np.sqrt(variance) * x)

    def _variance(self, sd: np.ndarray) -> np.ndarray:
        return np.asarray(sd**2 / (1 + self.precision * sd**2))

    def log_density(self, z: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """With its slopes in z and in x. Below, `in_` begins the name of a slope."""
        with np.errstate(all="ignore"):
            theta = self.density.theta_at(z)
            sd, pull = theta[self.likelihood.sd_of_group], self.pull + self.pull_slopes @ z
            variance = self._variance(sd)
            root = np.sqrt(variance)
            effects = variance * pull + root * x
            totals, in_effects = self.likelihood(theta, effects)
            # Add each effect's log prior, −(effect / sd)² / 2 − log sd, and the change of variables, log √variance.
            totals[0] += np.sum(np.log(root / sd) - (effects / sd) ** 2 / 2)
            in_effects -= effects / sd**2
            # d effect / d variance = pull + x / (2 √variance), and d log √variance / d variance = 1 / (2 variance).
            in_variance = in_effects * (pull + x / (2 * root)) + 1 / (2 * variance)
            # d variance / d sd = 2 variance² / sd³, and d log prior / d sd = effect² / sd³ − 1 / sd.
            in_sd = in_variance * 2 * variance**2 / sd**3 + effects**2 / sd**3 - 1 / sd
            totals[1:] += np.bincount(self.likelihood.sd_of_group, in_sd, len(theta))[self.density.free]
            height, *in_z = self.density.with_prior(z, totals)
            # d effect / dz = variance × pull_slopes, and d effect / dx = √variance.
            return height, in_z + (in_effects * variance) @ self.pull_slopes, in_effects * root

    def of_z_alone(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """At x = 0, which is Laplace's approximation to the posterior of z."""
        return self.log_density(z, np.zeros(len(self.pull)))[:2]

    def approximated_at(self, z: np.ndarray) -> _Posterior:
        """With new precisions and pulls, from differences of the slopes at z and the effects that go with it."""
        effects, terms = self.effects(z, np.zeros(len(self.pull))), self.likelihood.term_of_group

        def slopes(z: np.ndarray, effects: np.ndarray) -> np.ndarray:
            return self.likelihood(self.density.theta_at(z), effects)[1]

        here, precision = slopes(z, effects), np.zeros(len(effects))
        for its_groups in (terms == term for term in np.unique(terms)):  # no couple is in two of one term's groups
            fall = here - slopes(z, effects + _DIFFERENCE_STEP * its_groups)
            precision[its_groups] = np.maximum(fall[its_groups], 0) / _DIFFERENCE_STEP
        rises = [slopes(z + step, effects) - here for step in _DIFFERENCE_STEP * np.eye(len(z))]
        pull_slopes = np.column_stack(rises) / _DIFFERENCE_STEP
        pull = here + precision * effects - pull_slopes @ z
        return replace(self, precision=precision, pull=pull, pull_slopes=pull_slopes)


def _near_its_maximum(
    likelihood: _Likelihood, density: Density, rng: np.random.Generator
) -> tuple[_Posterior, Maximum]:
    maximum, nothing = find_maximum(density, rng), np.zeros(len(likelihood.sd_of_group))
    posterior = _Posterior(density, likelihood, nothing, nothing, np.zeros((len(nothing), len(maximum.z))))
    for _ in range(_ROUNDS):
        posterior = posterior.approximated_at(maximum.z)
        maximum = maximum_near(posterior.of_z_alone, maximum)
    return posterior, maximum


def sample_pooled(
    spec: Specification, couples: Couples, density: Density, settings: Settings, label: str | None
) -> Run:
    """Draws of the free parameters, and of each group's effect."""
    rng = np.random.default_rng(settings.seed)
    posterior, maximum = _near_its_maximum(_Likelihood(spec, couples, density), density, rng)
    free, size = len(maximum.z), len(spec.drawn)

    def whitened(point: np.ndarray) -> tuple[float, np.ndarray]:
        height, in_z, in_x = posterior.log_density(maximum.z + maximum.scale @ point[:free], point[free:])
        return height, np.append(in_z @ maximum.scale, in_x)

    def attempt(settings: Settings) -> Run:
        points, statistics = run_nuts_in_python(whitened, size, settings, rng, label)
        whitened_z, x = np.hsplit(points.reshape(-1, size), [free])
        z = maximum.z + whitened_z @ maximum.scale.T
        theta, effects = density.theta(z), np.array(list(map(posterior.effects, z, x)))  # each by draw first
        columns = [*theta[:, density.free].T, *effects.T]
        names = [*spec.free, *pooled_effects(spec.options)]
        return Run({name: column.reshape(points.shape[:2]) for name, column in zip(names, columns)}, statistics)

    return repeat_until_sound(attempt, settings).noting(rows_used=len(couples), approximation_error=0.0)
