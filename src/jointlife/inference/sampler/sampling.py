"""From a model and couples to posterior draws.

1. Find the posterior's maximum, and its shape there (`maximum`).
2. Replace the couples by a few weighted ones with nearly the same log-likelihood (`coreset`).
3. Run NUTS on those (`nuts`), in units in which the posterior is roughly a standard normal.
4. Measure the coreset's error against all couples, at the draws themselves. If it is over `ERROR_LIMIT`, make a
   finer coreset and run again; after three, use every couple.
5. Repeat with shorter steps if the run diverged or did not mix (`runs`).

A model with pooled groups takes `pooling` in place of the first four steps. PyMC's sampler (`with_pymc`) takes over if
it is asked for, or if our compiler or nutpie does not work with the installed libraries.
"""

from __future__ import annotations

import contextlib
import sys
from dataclasses import replace

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.inference.compiler.density import CompilerError, Density, ExecutionForbidden, Rows
from jointlife.inference.compiler.machine_code import processor
from jointlife.inference.library_versions import describe_fault, quietly
from jointlife.inference.sampler import coreset
from jointlife.inference.sampler.maximum import Maximum, find_maximum
from jointlife.inference.sampler.nuts import fault_in_nutpie, run_nuts
from jointlife.inference.sampler.pooling import sample_pooled
from jointlife.inference.sampler.runs import Run, Settings, repeat_until_sound
from jointlife.lowrank import evenly
from jointlife.models.parameters import pooled_terms
from jointlife.models.specification import Specification
from jointlife.starting import while_importing

ERROR_LIMIT = 0.02  # sd of the log-likelihood's error; a posterior mean moves by less than this many sd
_PILOT_ERROR_LIMIT = ERROR_LIMIT / 4  # stricter, since a full run goes further into the tails
_CORESET_TOLERANCES = (1e-3, 1e-3, 2e-4)  # in log-likelihood, for the first coreset and its replacements
_TRAINING_POINTS = 32  # where a coreset is made to match
_CHECK_POINTS, _PILOT_CHECK_POINTS = 48, 24  # where its error is then measured
_MOST_ROWS_FOR_A_PILOT = 300_000
# In sd. A weakly identified parameter has longer tails than the curvature at the maximum suggests.
_TRAINING_REACH = 3
_RETRAINING_STRETCH = 1.15  # the next run will go a little further out than the last
_TINY_SD = 1e-12  # for a chain that never moved


def sample_posterior(spec: Specification, couples: Couples, settings: Settings, label: str | None) -> Run:
    """Draws of the free parameters. `label` names the progress bar, and None hides it.

    If PyMC's sampler had to be used, `record["warnings"]` says so.
    """
    if settings.sampler == "pymc":
        return _sample_with_pymc(spec, couples, settings, label, symbolic=False)
    try:
        density = _compiled(spec, couples, settings.approximate)
    except ExecutionForbidden:
        raise  # PyMC's sampler is no way out: its Numba needs the same memory, and uncompiled it is far too slow
    except CompilerError as error:
        fault, symbolic = error.fault, True
    else:
        try:
            if pooled_terms(spec.options):
                return sample_pooled(spec, couples, density, settings, label)
            return _sample_compiled(density, settings, label)
        except Exception:
            cause = fault_in_nutpie()
            if cause is None:  # nutpie works, so the trouble lies in this model or these couples
                raise
        fault, symbolic = describe_fault(cause, "nutpie"), False
    warning = (
        f"The fast sampler does not work with {fault}, so PyMC's much slower one was used. It samples the same "
        "posterior. Upgrade jointlife, or go back to an earlier release of what is named."
    )
    return _sample_with_pymc(spec, couples, settings, label, symbolic).noting(warnings=[warning])


def _sample_with_pymc(
    spec: Specification, couples: Couples, settings: Settings, label: str | None, symbolic: bool
) -> Run:
    from jointlife.inference.sampler.with_pymc import sample_with_pymc  # importing PyMC takes seconds

    return sample_with_pymc(spec, couples, settings, label, symbolic=symbolic)


def _compiled(spec: Specification, couples: Couples, approximate: bool) -> Density:
    """The density, with all of its code ready. In a process's first fit, LLVM works while nutpie is imported."""

    def compile_all() -> Density:
        density = Density(spec, couples)
        density.log_posterior()
        if approximate and not pooled_terms(spec.options) and coreset.can_compress(density.rows):
            density.value_kernels()  # which measure a coreset's error
        return density

    if "nutpie" in sys.modules:
        return compile_all()
    with contextlib.suppress(Exception):  # `compile_all` says what is wrong with it
        processor()  # imports llvmlite
    return while_importing(lambda: quietly("nutpie"), compile_all)


def _sample_compiled(density: Density, settings: Settings, label: str | None) -> Run:
    rng = np.random.default_rng(settings.seed)
    maximum = find_maximum(density, rng)
    sampled = _SampledRows(density, maximum, settings.approximate, rng)
    # A short pilot finds a poor coreset at a tenth of the cost of a full run, unless checking it costs more still.
    if not sampled.exact and _count(density.rows) < _MOST_ROWS_FOR_A_PILOT:
        pilot = replace(settings, draws=150, tune=50, chains=2, target_accept=0.8)
        z, _ = _sample_whitened(density, sampled.rows, maximum, pilot, rng, None)
        if sampled.error_at(z, _PILOT_CHECK_POINTS) > _PILOT_ERROR_LIMIT:
            sampled.refine_around(z)

    def attempt(settings: Settings) -> Run | None:
        z, statistics = _sample_whitened(density, sampled.rows, maximum, settings, rng, label)
        error = sampled.error_at(z, _CHECK_POINTS)
        if error > ERROR_LIMIT:
            sampled.refine_around(z)
            return None
        theta = density.theta(z).reshape(settings.chains, settings.draws, -1)
        draws = {density.names[position]: theta[..., position] for position in density.free}
        return Run(draws, statistics, {"rows_used": _count(sampled.rows), "approximation_error": error})

    return repeat_until_sound(attempt, settings)


def _sample_whitened(
    density: Density, rows: Rows, maximum: Maximum, settings: Settings, rng: np.random.Generator, label: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One row of coordinates z for each draw, chain after chain, and the sampler's statistics.

    NUTS moves in x, where z = centre + scale @ x. Near its maximum the posterior of x is a standard normal, with no
    correlation, so there is little to tune. The change is linear and so exact: a poor `scale` costs only time.
    """
    centre, scale = maximum.z, maximum.scale
    x, statistics = run_nuts(density.log_posterior(rows, centre=centre, scale=scale), settings, rng, label)
    return (centre + x @ scale.T).reshape(-1, len(centre)), statistics


def _count(rows: Rows) -> int:
    return sum(len(term_rows) for term_rows in rows.values())


class _SampledRows:
    """The rows that are sampled: a coreset, made finer each time it fails its check, and at last every row."""

    def __init__(self, density: Density, maximum: Maximum, approximate: bool, rng: np.random.Generator) -> None:
        self._density, self._rng = density, rng
        self._tolerances = list(_CORESET_TOLERANCES) if approximate else []
        reach = np.linspace(0, _TRAINING_REACH, _TRAINING_POINTS)[:, None]
        offsets = reach * rng.normal(size=(_TRAINING_POINTS, len(maximum.z)))
        self.rows = self._rows_matching(maximum.z + offsets @ maximum.scale.T)

    @property
    def exact(self) -> bool:
        return _count(self.rows) == _count(self._density.rows)

    def error_at(self, z: np.ndarray, points: int) -> float:
        """The sd of the log-likelihood's error over a run's draws. `z` is by draw and coordinate."""
        if self.exact:
            return 0.0
        return coreset.error_sd(self._density, self.rows, self._density.theta(z[evenly(len(z), points)]))

    def refine_around(self, z: np.ndarray) -> None:
        """Choose the rows again, to match at a run's outermost draws and at some taken at random."""
        centre = z.mean(axis=0)
        distance = (((z - centre) / (z.std(axis=0) + _TINY_SD)) ** 2).sum(axis=1)
        outermost = z[np.argsort(distance)[-_TRAINING_POINTS // 2 :]]
        points = np.vstack([outermost, self._rng.choice(z, _TRAINING_POINTS)])
        self.rows = self._rows_matching(centre + _RETRAINING_STRETCH * (points - centre))

    def _rows_matching(self, z: np.ndarray) -> Rows:
        if not self._tolerances:
            return self._density.rows
        return coreset.compress(self._density, self._density.theta(z), self._tolerances.pop(0), self._rng)
