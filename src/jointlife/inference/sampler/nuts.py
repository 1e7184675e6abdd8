"""One run of nutpie's NUTS on a density that is a Python function. All that we assume of nutpie is here."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from jointlife.errors import InputError
from jointlife.inference.library_versions import quietly
from jointlife.inference.sampler.runs import Settings
from jointlife.parallel import progress_bar

#: The statistics that a fit keeps, by ArviZ's name, with nutpie's name for each.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}
LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]  # from a point to the log density and its slopes
_START_RANGE = 2  # chains start up to this many sd from the centre, so that R-hat means something
_SECONDS_BETWEEN_CHECKS = 0.2
_SEEDS = 2**62


class _Callbacks:
    """What nutpie calls from its threads.

    An exception that reached nutpie's Rust would come back as a `PanicException`, which `except Exception` misses.
    So it is kept here, and raised by `raise_any_failure` in the thread that waits.
    """

    def __init__(self, make_density: Callable[[], LogDensity], chains: int) -> None:
        self._make_density = make_density
        self._failures: list[Exception] = []
        self.steps_done = [0] * chains

    def density_for_chain(self) -> LogDensity:
        density = None

        def guarded(x: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal density
            try:
                density = density or self._make_density()
                return density(x)
            except Exception as error:
                if not self._failures:
                    self._failures.append(error)
                return np.nan, np.zeros(len(x))  # to nutpie, only a point that it must reject

        return guarded

    def recorder_for_chain(self, _seed: int, _other_seed: int, chain: int) -> Callable[..., dict[str, np.ndarray]]:
        def record(x: np.ndarray) -> dict[str, np.ndarray]:
            self.steps_done[chain] += 1
            return {"x": x.copy()}

        return record

    def raise_any_failure(self) -> None:
        if self._failures:
            raise self._failures[0] from None


def run_nuts(
    make_density: Callable[[], LogDensity], size: int, settings: Settings, rng: np.random.Generator, label: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws of shape (chains, draws, size) from a density that is roughly standard normal, and their statistics.

    `make_density` is called once for each chain, since chains run in threads.
    """
    callbacks = _Callbacks(make_density, settings.chains)
    compiled = quietly("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        callbacks.density_for_chain,
        callbacks.recorder_for_chain,
        [np.dtype(float)],
        [(size,)],
        ["x"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-_START_RANGE, _START_RANGE, size),
    )
    running = quietly("nutpie").sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        seed=int(rng.integers(_SEEDS)),
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,  # when it blocks, nutpie answers Ctrl-C with a partial trace
    )
    try:
        with progress_bar(settings.steps, label, unit=" draws") as bar:
            while (trace := _trace_if_finished(running, callbacks)) is None:
                bar.update(sum(callbacks.steps_done) - bar.n)
    except BaseException:
        with contextlib.suppress(Exception):  # it may have stopped by itself
            running.cancel()
        raise
    statistics = {ours: trace["sample_stats"][theirs].values for ours, theirs in STATISTICS.items()}
    return trace["posterior"]["x"].values, statistics


def _trace_if_finished(running: Any, callbacks: _Callbacks) -> Any:
    try:
        return running.wait(timeout=_SECONDS_BETWEEN_CHECKS)
    except TimeoutError:
        return None
    except RuntimeError as error:
        raise sampling_failed(error) from error
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # the class cannot be imported
            raise RuntimeError(f"nutpie stopped: {error}") from error
        raise
    finally:
        callbacks.raise_any_failure()  # it is the cause of whatever nutpie then did


def sampling_failed(error: Exception) -> InputError:
    """What to tell the user when a sampler gives up, as it does when no starting point has any probability."""
    first_line = str(error).partition("\n")[0]
    return InputError(f"Sampling failed ({first_line}). Check the priors and fixed parameters.")


def fault_in_nutpie() -> BaseException | None:
    """What stops `run_nuts` on a standard normal, if anything. No model or data can be to blame for that."""

    def standard_normal(x: np.ndarray) -> tuple[float, np.ndarray]:
        return -0.5 * float(x @ x), -x

    brief = Settings(draws=10, tune=20, chains=1, target_accept=0.8)
    try:
        run_nuts(lambda: standard_normal, 1, brief, np.random.default_rng(0), None)
    except Exception as error:
        return error.__cause__ or error
    return None
