"""One run of nutpie's NUTS on a compiled density. All that we assume of nutpie is here."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from jointlife.errors import InputError
from jointlife.inference.compiler.graph import Graph
from jointlife.inference.compiler.machine_code import Kernel
from jointlife.inference.compiler.sequence import Call, LogDensity
from jointlife.inference.library_versions import quietly
from jointlife.inference.sampler.maximum import Function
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
_START_RANGE = 2  # chains start up to this many sd from the centre, so that R-hat means something
_SECONDS_BETWEEN_CHECKS = 0.2
_SEEDS = 2**62


def _as_nutpie_model(density: LogDensity) -> Any:
    """nutpie's model of two C functions, which its threads call with no Python between, and so all at once."""
    model_class = quietly("nutpie.compile_pymc").CompiledPyMCModel
    given = {
        "compiled_logp_func": SimpleNamespace(address=density.address),
        "compiled_expand_func": SimpleNamespace(address=density.recorder),
        "user_data": density.plan,
        "logp_func": density,  # unused, but it keeps the code and the rows alive while nutpie holds the model
        "initial_point_func": partial(_start, density.size),
        "_n_dim": density.size,
        "n_expanded": density.size,
        "shape_info": (["x"], [slice(density.size)], [(density.size,)]),
        "dims": {},
        "_coords": {},
    }
    others = {field.name: None for field in fields(model_class)}  # they differ by release, and serve PyMC's models only
    return model_class(**others | given)


def run_nuts(
    density: LogDensity, settings: Settings, rng: np.random.Generator, label: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws of shape (chains, draws, size) from a density that is roughly standard normal, and their statistics."""
    return _run(_as_nutpie_model(density), lambda: density.recorded, settings, rng, label)


def run_nuts_in_python(
    function: Function, size: int, settings: Settings, rng: np.random.Generator, label: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The same for a Python function. Chains run together only while it is in compiled code."""
    recorded: list[None] = []

    def record(x: np.ndarray) -> dict[str, np.ndarray]:
        recorded.append(None)
        return {"x": x}

    model = quietly("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: function,
        lambda *_: record,
        [np.dtype(float)],
        [(size,)],
        ["x"],
        make_initial_point_fn=partial(_start, size),
    )
    return _run(model, lambda: len(recorded), settings, rng, label)


def _start(size: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(-_START_RANGE, _START_RANGE, size)


def _run(
    model: Any, steps_done: Callable[[], int], settings: Settings, rng: np.random.Generator, label: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    running = quietly("nutpie").sample(
        model,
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
            while (trace := _trace_if_finished(running)) is None:
                bar.update(steps_done() - bar.n)
    except BaseException:
        with contextlib.suppress(Exception):  # it may have stopped by itself
            running.cancel()
        raise
    statistics = {ours: trace["sample_stats"][theirs].values for ours, theirs in STATISTICS.items()}
    return trace["posterior"]["x"].values, statistics


def _trace_if_finished(running: Any) -> Any:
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


def sampling_failed(error: Exception) -> InputError:
    """What to tell the user when a sampler gives up, as it does when no starting point has any probability."""
    first_line = str(error).partition("\n")[0]
    return InputError(f"Sampling failed ({first_line}). Check the priors and fixed parameters.")


def fault_in_nutpie() -> BaseException | None:
    """What stops `run_nuts` on a standard normal, if anything. No model or data can be to blame for that."""
    graph = Graph()
    x = graph.shared(0)
    standard_normal = LogDensity(1, [Call(Kernel(graph, [-0.5 * x * x, -x], 1, 1, 1), np.zeros((1, 1)), 0, 1)])
    brief = Settings(draws=10, tune=20, chains=1, target_accept=0.8)
    try:
        run_nuts(standard_normal, brief, np.random.default_rng(0), None)
    except Exception as error:
        return error.__cause__ or error
    return None
