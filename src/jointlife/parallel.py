"""How work is shared out: long tasks on any Executor, with progress, and short ones on this machine's cores."""

from __future__ import annotations

import contextlib
import contextvars
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from jointlife.errors import InputError, extra, whole_number

if TYPE_CHECKING:
    from tqdm import tqdm

Result = TypeVar("Result")
_FEW_TASKS, _SECONDS_BEFORE_BAR = 4, 2  # a few tasks may be over before anyone needs a bar
_SECONDS_TO_CONNECT = 10
_MOST_THREADS = 8
_LARGEST_KEPT_BYTES = 32_000_000
_FRESH_SEEDS = 2**31  # short enough to type again
_LARGEST_SEED = 2**63 - 1  # a saved fit holds it in 64 bits


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded."""
    if seed is None:
        return int(np.random.default_rng().integers(_FRESH_SEEDS))
    return whole_number("seed", seed, 0, _LARGEST_SEED)


def task_seeds(seed: int | None, count: int) -> list[int]:
    """A seed for each task, so that results do not depend on where or when the task runs."""
    return [int(value) for value in np.random.SeedSequence(chosen_seed(seed)).generate_state(count)]


def progress_bar(total: int, label: str | None, unit: str = "it", delay: float = 0) -> tqdm:
    """A bar for a `with` block, to be advanced by `update`. It appears after `delay` seconds.

    It stays hidden if `label` is None, and outside terminals and notebooks, where it would only fill a log.
    """
    from tqdm import tqdm

    shown = label is not None and (_in_terminal() or _in_notebook())
    return tqdm(total=total, desc=label, unit=unit, delay=delay, disable=not shown, file=sys.stderr, leave=False)


def _in_terminal() -> bool:
    # A program without a console has None for its standard error.
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def as_executor(executor: Any) -> Executor | None:
    """What a user passed as `executor=`, checked. A Dask `Client` gives its own Executor."""
    distributed = sys.modules.get("distributed")  # whoever holds a Client has imported it
    if distributed is not None and isinstance(executor, distributed.Client):
        return executor.get_executor(pure=False)
    if executor is None or (hasattr(executor, "submit") and not isinstance(executor, type)):
        return executor
    raise InputError(
        f"executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a Dask Client, "
        f"not {executor!r}. Leave it out to run here."
    )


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
    executor = as_executor(executor)
    delay = _SECONDS_BEFORE_BAR if len(tasks) <= _FEW_TASKS else 0
    with progress_bar(len(tasks), label, delay=delay) as bar:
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
    """The result of `work` for each task's arguments, in the order of the tasks."""
    results = dict(completed(work, tasks, executor, label))
    return [results[position] for position in range(len(tasks))]


def cores() -> int:
    """How many threads are worth running at once."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MOST_THREADS)


def run_on_cores(
    work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], executor: Executor | None, label: str | None
) -> list[Result]:
    """`run_all`, on this machine's cores unless there is an executor. It suits work on large arrays."""
    # Linux's allocator hands large arrays back to the system, and getting them again takes as long as the arithmetic.
    # Once it has freed a larger one, it keeps them for reuse (see M_MMAP_THRESHOLD in the manual of mallopt).
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)
    with ThreadPoolExecutor(cores()) as threads:
        return run_all(work, tasks, threads if executor is None and len(tasks) > 1 else executor, label)


def in_threads(work: Callable[[Any], Result], pieces: Sequence[Any]) -> list[Result]:
    """`work` on each piece, in order. It gains only on NumPy and compiled code, which let other threads run."""
    if min(len(pieces), cores()) < 2:
        return [work(piece) for piece in pieces]
    context = contextvars.copy_context()  # it holds NumPy's rules on overflow
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(lambda piece: context.copy().run(work, piece), pieces))


@contextlib.contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An Executor on the Dask scheduler at `address`, or None for no address."""
    if address is None:
        yield None
        return
    distributed = extra("distributed", "dask", "Running on a Dask scheduler")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Start one, or drop --scheduler.") from error
    with client:
        yield as_executor(client)
