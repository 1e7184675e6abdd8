"""The slow, sure way to a posterior: `pm.sample` on the PyMC model, with every couple at every step.

It needs only PyMC's documented interface, so fits go on when a new release of another library breaks the fast path.
"""

from __future__ import annotations

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.inference.library_versions import quietly
from jointlife.inference.pymc.model import build
from jointlife.inference.sampler.nuts import STATISTICS, sampling_failed
from jointlife.inference.sampler.runs import Run, Settings, repeat_until_sound
from jointlife.inference.sampler.traces import draws_in
from jointlife.models.specification import Specification
from jointlife.parallel import progress_bar

pm = quietly("pymc")


def sample_with_pymc(
    spec: Specification, couples: Couples, settings: Settings, label: str | None, *, symbolic: bool
) -> Run:
    """`symbolic` writes the likelihood out as a PyTensor graph, which does without our compiler too."""
    built = build(spec, couples, symbolic)
    rng = np.random.default_rng(settings.seed)

    def attempt(settings: Settings) -> Run:
        with progress_bar(settings.steps, label, unit=" draws") as bar:
            try:
                trace = pm.sample(
                    settings.draws,
                    tune=settings.tune,
                    chains=settings.chains,
                    target_accept=settings.target_accept,
                    random_seed=rng,
                    model=built,
                    nuts_sampler="pymc",  # left to choose, PyMC 6 would take nutpie
                    cores=1,  # a fit may itself be in a worker, which can start no processes
                    callback=lambda **_: bar.update(),
                    progressbar=False,
                    quiet=True,
                    compute_convergence_checks=False,
                )
            except pm.exceptions.SamplingError as error:
                raise sampling_failed(error) from error
        draws = draws_in(spec, trace["posterior"])
        if any(values.shape != (settings.chains, settings.draws) for values in draws.values()):
            raise KeyboardInterrupt  # PyMC answers Ctrl-C with a partial trace
        return Run(draws, {name: trace["sample_stats"][name].values for name in STATISTICS})

    return repeat_until_sound(attempt, settings).noting(rows_used=len(couples), approximation_error=0.0, sampler="pymc")
