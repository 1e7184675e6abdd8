"""From a model and couples to a `Fit`: sample, judge the result, and record how it was made."""

from __future__ import annotations

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from jointlife._version import __version__
from jointlife.data.couples.followed import followed_in
from jointlife.data.couples.records import Couples, fingerprint
from jointlife.inference.credibility import group_information
from jointlife.inference.earlier_fits import carried_prior_problems
from jointlife.inference.fit import Fit, kendall_taus
from jointlife.inference.sampler import diagnostics
from jointlife.inference.storage.contents import FitContents
from jointlife.models.specification import Specification
from jointlife.pricing.model_draws import ModelDraws

if TYPE_CHECKING:
    from jointlife.inference.sampler.runs import Run, Settings

# What did the work, beside NumPy, SciPy and arviz-stats. PyMC's model calls our compiled likelihood too.
_LIBRARIES = {"nutpie": ("nutpie", "llvmlite"), "pymc": ("pymc", "pytensor", "llvmlite")}
_LONGEST_NAME_ON_BAR = 40


def fit_model(spec: Specification, couples: Couples, settings: Settings, progress: bool) -> Fit:
    """Fit a model that is `ready_to_fit`. The fit holds its warnings, and the caller gives them."""
    from jointlife.inference.sampler.sampling import sample_posterior  # slow to import, and quotes do without it

    began = time.perf_counter()
    label = f"Sampling {spec.name[:_LONGEST_NAME_ON_BAR]}" if progress else None
    with ThreadPoolExecutor(1) as pool:  # sorting a large file takes a quarter as long as sampling it
        hashing = pool.submit(fingerprint, couples)
        run = sample_posterior(spec, couples, settings, label)
    sampler = run.record.get("sampler", settings.sampler)
    versions = {name: version(name) for name in _LIBRARIES[sampler]}
    run = run.noting(sampler=sampler, versions=versions, seconds=round(time.perf_counter() - began, 2))
    return judged(spec, couples, settings, run, hashing.result())


def judged(spec: Specification, couples: Couples, settings: Settings, run: Run, its_fingerprint: str) -> Fit:
    """The fit, from a run whose record names its sampler, that sampler's versions, and its seconds."""
    divergences = int(run.statistics["diverging"].sum())
    warnings = [
        *run.record.get("warnings", []),
        *diagnostics.sampling_problems(run.record["convergence"], divergences),
        *diagnostics.shock_problems(spec, {**spec.fixed, **run.draws}, couples),
        *diagnostics.data_problems(spec, couples),
        *carried_prior_problems(spec, couples, its_fingerprint),
    ]
    source = Path(couples.source).name  # a fit that is shared must not show the user's folders
    component = ModelDraws(spec, {name: values.ravel() for name, values in run.draws.items()}, spec.name)
    taus = kendall_taus(component)
    taus_by_chain = {name: values.reshape(settings.chains, settings.draws) for name, values in taus.items()}
    ours = {name: version(name) for name in ("numpy", "scipy", "arviz-stats")}
    record = {
        **run.record,
        "settings": asdict(settings),
        "divergences": divergences,
        "warnings": warnings,
        "data": {
            "source": source,
            "couples": len(couples),
            "fingerprint": its_fingerprint,
            "tie_days": couples.tie_days,
            "ages": _entry_ages(couples),
            "followed": followed_in(couples)._asdict(),
        },
        "versions": {"jointlife": __version__, **ours, **run.record["versions"]},
        "information": group_information(component, couples),
        "derived": diagnostics.convergence(taus_by_chain),
    }
    return Fit(FitContents(spec, run.draws, run.statistics, record, replace(couples, source=source)))


def _entry_ages(couples: Couples) -> dict[str, list[float]]:
    """Each sex's youngest and oldest entry age, rounded outward. The format requires them; prices use `followed`."""
    return {sex: [math.floor(row.youngest), math.ceil(row.oldest)] for sex, row in couples.summary().iterrows()}
