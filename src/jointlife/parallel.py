"""The one way that long work is spread out: independent tasks on any Executor, with progress."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any, TypeVar

import numpy as np

from jointlife.errors import InputError, extra, whole_number

Result = TypeVar("Result")


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole_number("seed", seed, 0, 2**63 - 1)


def task_seeds(seed: int | None, count: int) -> list[int]:
    """A seed for each task, so that results do not depend on where or when the task runs."""
    return [int(value) for value in np.random.SeedSequence(chosen_seed(seed)).generate_state(count)]


def completed(
    work: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    label: str | None,
    lost: Callable[[Exception], Result] | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and result as it finishes.

    A `label` shows a bar on long runs. `lost` gives a result for a task that the executor failed to run.
    """
    from tqdm import tqdm

    with tqdm(total=len(tasks), desc=label, disable=label is None, delay=2, file=sys.stderr, leave=False) as bar:
        if executor is None:
            for position, task in enumerate(tasks):
                yield position, work(*task)
                bar.update()
            return
        futures = {executor.submit(work, *task): position for position, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                try:
                    result = future.result()
                except Exception as error:
                    if lost is None:
                        raise
                    result = lost(error)
                yield futures[future], result
                bar.update()
        finally:
            for future in futures:
                future.cancel()


def run_all(
    work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], executor: Executor | None, label: str | None
) -> list[Result]:
    results = dict(completed(work, tasks, executor, label))
    return [results[position] for position in range(len(tasks))]


@contextlib.contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An Executor on the Dask scheduler at `address`, or None for no address."""
    if address is None:
        yield None
        return
    distributed = extra("distributed", "dask", "Running on a Dask scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Start one, or drop --scheduler.") from error
    with client:
        yield client.get_executor(pure=False)
