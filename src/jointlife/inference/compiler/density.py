"""The log posterior of a model and its gradient, as compiled code over rows split by what was observed.

A *term* is the formula for one kind of outcome, such as both lives surviving; a *row* is one couple's numbers for it,
and then a weight. `z` holds the free parameters in the sampler's coordinates. `theta` holds every parameter in its
usual units, in the order of `Density.names`, and then the tie window. Slopes are exact derivatives.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache

import numpy as np

from jointlife.data.couples.records import Couples, tie_window
from jointlife.errors import InputError
from jointlife.inference.compiler.coordinates import constrain, within_bound
from jointlife.inference.compiler.functions import TRACED
from jointlife.inference.compiler.graph import Graph, as_parameters
from jointlife.inference.compiler.machine_code import Kernel, processor
from jointlife.inference.compiler.sequence import Call, LogDensity
from jointlife.inference.library_versions import describe_fault
from jointlife.models.likelihood.rows import groups, row_width, term_value
from jointlife.models.likelihood.scoring import youngest_of
from jointlife.models.numerics import NUMPY, Array
from jointlife.models.options import Options
from jointlife.models.parameters import parameters_of, pooled_terms
from jointlife.models.people import Pair, Person
from jointlife.models.specification import Specification
from jointlife.starting import can_run_machine_code

Rows = Mapping[str, np.ndarray]  # by term


class CompilerError(InputError):
    """The installed libraries cannot compile the likelihood. `fault` names them, and what went wrong."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return (
            f"The likelihood cannot be compiled with {self.fault}. Upgrade jointlife, or go back to an earlier "
            "release of what is named. Meanwhile `fit` still works, slowly."
        )


class ExecutionForbidden(CompilerError):
    """The system runs no code that a process compiles."""

    def __str__(self) -> str:
        return (
            "This system forbids executable memory, which fitting needs. Have it allowed (SELinux's execmem, or "
            "systemd's MemoryDenyWriteExecute), or fit on another machine: a saved fit can be used here."
        )


@contextmanager
def _compiling() -> Iterator[None]:
    """Turn whatever a new release of llvmlite breaks into a `CompilerError`. So too a ban on running the result."""
    try:
        if not can_run_machine_code():
            raise ExecutionForbidden("executable memory forbidden")
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise CompilerError(describe_fault(error, "llvmlite")) from error


@lru_cache(maxsize=256)
def term_kernel(options: Options, term: str, slopes_in: tuple[str, ...], theta_by_row: bool = False) -> Kernel:
    """From theta and rows to each row's weighted log-likelihood, and its slopes in the named parameters.

    A row holds any pooled effects of its own before its weight. With `theta_by_row`, it carries its theta after it.
    """
    names, pooled = list(parameters_of(options)), [term.name for term in pooled_terms(options)]
    width = row_width(options) + len(pooled) + 1
    with _compiling():
        graph = Graph()
        *columns, weight = map(graph.column, range(width))
        row, effects = columns[: row_width(options)], columns[row_width(options) :]
        *values, window = (graph.column(width + k) if theta_by_row else graph.shared(k) for k in range(len(names) + 1))
        inputs = dict(zip([*names, *pooled], [*values, *effects]))
        wanted = as_parameters([inputs[name] for name in slopes_in])
        value = weight * term_value(term, options, TRACED, inputs, row, window)
        sizes = (0, width + len(names) + 1) if theta_by_row else (len(names) + 1, width)
        return Kernel(graph, [value, *graph.slopes(value, wanted)], *sizes, processor().lanes)


def with_weights(rows: np.ndarray) -> np.ndarray:
    """The rows of a `Group`, each counting once."""
    return np.column_stack([rows, np.ones(len(rows))])


class Density:
    """One model's log posterior for one set of couples.

    `free` holds the positions of the free parameters in theta. `rows` holds each term's rows, and `positions` says
    which couples those are. Any pooled effects are held at 0; `sampler.pooling` lets them vary.
    """

    def __init__(self, spec: Specification, couples: Couples) -> None:
        by_term = groups(spec.options, couples)
        self.names = list(spec.parameters)
        self.free = [self.names.index(name) for name in spec.free]
        self.positions = {group.term: group.positions for group in by_term}
        room = ((0, 0), (0, len(pooled_terms(spec.options))))
        self.rows: Rows = {group.term: with_weights(np.pad(group.rows, room)) for group in by_term}
        self._spec, self._youngest, self._window = spec, youngest_of(couples), tie_window(couples.tie_days)
        self._kernels = {term: term_kernel(spec.options, term, tuple(spec.free)) for term in self.rows}

    def theta(self, z: np.ndarray) -> np.ndarray:
        """One theta for each row of `z`."""
        with np.errstate(all="ignore"):
            values, _ = constrain(self._spec, NUMPY, list(z.T), self._spec.fixed, self._youngest)
        return np.column_stack(
            [np.broadcast_to(value, len(z)) for value in (*(values[name] for name in self.names), self._window)]
        )

    def each(self, term: str, rows: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """For each row: its weighted log-likelihood, then the slope in each free parameter.

        Several thetas, one to a row, add a first axis.
        """
        by_theta = self._kernels[term].each(rows, np.atleast_2d(theta))
        return by_theta if theta.ndim == 2 else by_theta[0]

    def total(self, rows: Rows, theta: np.ndarray) -> np.ndarray:
        """The sum of `each` over all rows."""
        by_theta = np.sum(
            [self._kernels[term].total(some, np.atleast_2d(theta)) for term, some in rows.items()], axis=0
        )
        return by_theta if theta.ndim == 2 else by_theta[0]

    def value_kernels(self) -> dict[str, Kernel]:
        """Each term's code without its slopes, compiled when first asked for."""
        return {term: term_kernel(self._spec.options, term, ()) for term in self.rows}

    def value(self, rows: Rows, thetas: np.ndarray) -> np.ndarray:
        """The first column of `total`, at about half the cost."""
        kernels = self.value_kernels()
        return np.sum([kernels[term].total(some, thetas)[:, 0] for term, some in rows.items()], axis=0)

    def log_posterior(
        self, rows: Rows | None = None, *, prior: bool = True, centre: Array = 0.0, scale: np.ndarray | None = None
    ) -> LogDensity:
        """A function of x, where z = `centre` + `scale` @ x. Without the `prior` it is the log-likelihood."""
        size, row, (forward, back) = len(self.free), self._given(prior, centre, scale), self._around_the_terms
        # The scratch holds x, the terms' totals by lane, theta, and the result.
        theta_at = size + (size + 1) * processor().lanes
        terms = [Call(self._kernels[term], some, theta_at, size) for term, some in (rows or self.rows).items()]
        with _compiling():
            return LogDensity(
                size, [Call(forward, row, 0, theta_at), *terms, Call(back, row, 0, theta_at + forward.outputs)]
            )

    def theta_at(self, z: np.ndarray) -> np.ndarray:
        """`theta` for one point, quickly."""
        forward, _ = self._around_the_terms
        return self._at_one_point(forward, z)

    def with_prior(self, z: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """From a log-likelihood and its slopes in the free parameters, to the log posterior and its slopes in z."""
        by_lane = np.zeros((len(totals), processor().lanes))
        by_lane[:, 0] = totals
        _, back = self._around_the_terms
        return self._at_one_point(back, np.append(z, by_lane))

    def _at_one_point(self, kernel: Kernel, shared: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(kernel.each(self._given_plainly, shared[None]).ravel())

    @cached_property
    def _given_plainly(self) -> np.ndarray:
        return self._given(True, 0.0, None)

    def _given(self, prior: bool, centre: Array, scale: np.ndarray | None) -> np.ndarray:
        """The row that `_around_the_terms` read when they run, so that other data and fixed values reuse the code."""
        size, x, y = len(self.free), self._youngest.x, self._youngest.y
        units = [*np.broadcast_to(centre, size), *(np.eye(size) if scale is None else scale).ravel()]
        fixed = [self._spec.fixed[name] for name in self.names if name in self._spec.fixed]
        return np.array([[*units, *fixed, x.age, x.born, y.age, y.born, self._window, prior]], float)

    @cached_property
    def _around_the_terms(self) -> tuple[Kernel, Kernel]:
        """One gives theta from x. The other adds the prior to the terms' totals, and carries slopes back to x."""
        spec, size, lanes, graph = self._spec, len(self.free), processor().lanes, Graph()
        fixed = [name for name in self.names if name in spec.fixed]
        x, given = as_parameters([graph.shared(k) for k in range(size)]), _Columns(graph)
        with _compiling():
            z = [
                centre + sum(scale * along for scale, along in zip(given.take(size), x)) for centre in given.take(size)
            ]
            held, (man, man_born, woman, woman_born, window, with_prior) = given.take(len(fixed)), given.take(6)
            youngest = Pair(Person(man, True, man_born), Person(woman, False, woman_born))
            values, log_prior = constrain(spec, TRACED, z, dict(zip(fixed, held)), youngest)
            log_prior = TRACED.where(with_prior > 0.5, log_prior, 0.0) + within_bound(spec, TRACED, values, youngest)
            height, *slopes = (
                sum(graph.shared(size + k * lanes + lane) for lane in range(lanes)) for k in range(size + 1)
            )
            # The chain rule: this sum has the same slopes in x as the log-likelihood has.
            linear = sum(slope * values[name] for name, slope in zip(spec.free, slopes))
            forward = Kernel(graph, [*(values[name] for name in self.names), window], size, given.count, 1)
            result = [height + log_prior, *graph.slopes(linear + log_prior, x)]
            return forward, Kernel(graph, result, size + (size + 1) * lanes, given.count, 1)


class _Columns:
    """Hands out a row's columns in turn."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self.count = graph, 0

    def take(self, count: int) -> Sequence[Array]:
        self.count += count
        return [self._graph.column(position) for position in range(self.count - count, self.count)]
