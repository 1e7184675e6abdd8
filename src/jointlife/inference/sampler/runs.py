"""What is asked of a sampler, what it gives back, and when a run is repeated.

NUTS (the No-U-Turn Sampler) follows the posterior's slope in small steps. A step that is too long for the local
curvature "diverges", and the region where that happens is then under-sampled. So a run that diverges, or whose chains
disagree, is thrown away and repeated with a higher target acceptance rate, which means shorter steps, and twice the
tuning. The last run is kept whatever it shows, and `diagnostics` then warns of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jointlife import limits
from jointlife.errors import flag, one_of, probability, whole_number
from jointlife.inference.sampler.diagnostics import RHAT_LIMIT, convergence
from jointlife.parallel import chosen_seed

_ACCEPTANCE_TARGETS = (0.85, 0.95, 0.99)
_DRAWS_TO_JUDGE_MIXING = 2_000  # in a shorter run, a high R-hat is noise that smaller steps would not cure
_MOST_CHAINS = 64
_FEWEST_DRAWS = 10
_FEWEST_TUNING_STEPS = 20


@dataclass(frozen=True)
class Settings:
    """The arguments of `Model.fit` that steer the sampler."""

    draws: int = 1000
    tune: int = 300
    chains: int = 4
    target_accept: float | None = None  # None: raised step by step until nothing diverges
    approximate: bool = True
    seed: int | None = None
    sampler: str = "nutpie"

    def checked(self) -> Settings:
        """A copy with every value checked, and with a seed."""
        chains = whole_number("chains", self.chains, 1, _MOST_CHAINS)
        return Settings(
            whole_number("draws", self.draws, _FEWEST_DRAWS, limits.DRAWS // chains),
            whole_number("tune", self.tune, _FEWEST_TUNING_STEPS, limits.DRAWS // chains),
            chains,
            None if self.target_accept is None else probability("target_accept", self.target_accept),
            flag("approximate", self.approximate),
            chosen_seed(self.seed),
            one_of("sampler", self.sampler, ("nutpie", "pymc")),
        )

    @property
    def steps(self) -> int:
        """Tuning steps and draws over all chains, which is what a progress bar counts."""
        return self.chains * (self.draws + self.tune)


@dataclass(frozen=True)
class Run:
    """Draws from a posterior. Each array has the shape (chains, draws)."""

    draws: dict[str, np.ndarray]  # by free parameter
    statistics: dict[str, np.ndarray]  # the sampler's, under ArviZ's names
    record: dict[str, Any] = field(default_factory=dict)  # how it was made, as a fit stores it

    def noting(self, **facts: Any) -> Run:
        """A copy with more in its record."""
        return replace(self, record=self.record | facts)


def repeat_until_sound(attempt: Callable[[Settings], Run | None], settings: Settings) -> Run:
    """The first run that mixes and does not diverge, or else the last. A user's `target_accept` is never raised.

    `attempt` returns None to be called again with the same settings.
    """
    targets = [settings.target_accept] if settings.target_accept else list(_ACCEPTANCE_TARGETS)
    long_enough = settings.draws * settings.chains >= _DRAWS_TO_JUDGE_MIXING
    attempts, tune = 0, settings.tune
    while True:
        attempts += 1
        run = attempt(replace(settings, target_accept=targets[0], tune=tune))
        if run is None:
            continue
        measures = convergence(run.draws)
        unmixed = long_enough and max(parameter["r_hat"] for parameter in measures.values()) > RHAT_LIMIT
        diverged = run.statistics["diverging"].any()
        if len(targets) == 1 or not (unmixed or diverged):
            return run.noting(target_accept=targets[0], tune=tune, attempts=attempts, convergence=measures)
        targets, tune = targets[1:], 2 * tune
