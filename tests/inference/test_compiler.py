"""The compiler's own arithmetic, derivatives and loops, against NumPy's."""

import numpy as np
import pytest

from jointlife.inference.compiler import machine_code
from jointlife.inference.compiler.functions import TRACED
from jointlife.inference.compiler.graph import Graph, as_parameters
from jointlife.inference.compiler.machine_code import Kernel, Processor
from jointlife.models.numerics import NUMPY

SIZES = np.exp(np.random.default_rng(0).uniform(-690, 690, 3000))
MODEST = np.concatenate([SIZES[SIZES < 700], np.linspace(0, 700, 3001)[1:], np.linspace(0, 2, 3001)[1:]])
CASES = {
    "exp": (np.append(MODEST, -MODEST), np.exp),
    "expm1": (np.append(MODEST, -MODEST), np.exp),
    "log": (np.append(SIZES, MODEST), lambda x: 1 / x),
    "log1p": (np.concatenate([SIZES, MODEST, -MODEST[MODEST < 1]]), lambda x: 1 / (1 + x)),
    "log1mexp": (-MODEST, lambda x: -1 / np.expm1(-x)),
    "softplus": (np.concatenate([MODEST, -MODEST, [0]]), lambda x: 1 / (1 + np.exp(-x))),
    "floor": (np.linspace(-50, 50, 401), np.zeros_like),
}


def of_a_column(name, x):
    graph = Graph()
    (column,) = as_parameters([graph.column(0)])
    value = getattr(TRACED, name)(column)
    return Kernel(graph, [value, *graph.slopes(value, [column])], 0, 1, 4).each(x[:, None], np.empty((1, 0)))[0].T


@pytest.mark.parametrize("name", CASES)
def test_functions_and_their_slopes_are_right_to_rounding(name):
    x, slope = CASES[name]
    found = of_a_column(name, x)
    np.testing.assert_allclose(found[0], getattr(NUMPY, name)(x), rtol=1e-15)
    np.testing.assert_allclose(found[1], slope(x), rtol=2e-15)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_the_ends_of_the_range(name):
    x = np.array([-np.inf, -800, -1, 0, 1, 800, np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(of_a_column(name, x)[0], getattr(np, name)(x), rtol=1e-15)


def nested(xp, a, b, count):
    table = np.array([0.5, 1.5, 2.5, 3.5, 4.5, 5.5])
    outside = xp.exp(a * b)
    return xp.total(count, lambda j: outside * xp.total(j + 1, lambda k: xp.log1p(a * xp.lookup(table, k) + b * j)) + b)


@pytest.mark.parametrize("lanes", [1, 2, 4, 8])
@pytest.mark.parametrize("plainest_processor", [False, True])
def test_loops_of_any_length_on_any_processor(lanes, plainest_processor, monkeypatch):
    if plainest_processor:
        monkeypatch.setattr(machine_code, "processor", lambda: Processor("", ""))
    graph, counts, point = Graph(), np.array([3.0, 0, 5, 1, 2, 0, 4, 4, 1, 5, 2]), np.array([0.3, 0.7])
    parameters = as_parameters([graph.shared(0), graph.shared(1)])
    value = nested(TRACED, *parameters, graph.column(0))
    kernel = Kernel(graph, [value, *graph.slopes(value, parameters)], 2, 1, lanes)
    # A step along the imaginary axis gives a derivative with no cancellation.
    slopes = [nested(NUMPY, *(point + 1e-30j * along), counts).imag * 1e30 for along in np.eye(2)]
    expected = np.column_stack([nested(NUMPY, *point, counts), *slopes])
    np.testing.assert_allclose(kernel.each(counts[:, None], point[None])[0], expected, rtol=1e-14)
    np.testing.assert_allclose(kernel.total(counts[:, None], point[None])[0], expected.sum(axis=0), rtol=1e-14)


def test_code_for_one_processor_is_never_given_to_another(monkeypatch, tmp_path):
    monkeypatch.setenv("JOINTLIFE_CACHE", str(tmp_path))
    text = "define double @run() {\n ret double 1.5\n}"
    for made_for in (machine_code.processor(), Processor("", "-sse4.2"), machine_code.processor()):
        machine_code.engine_for.cache_clear()
        machine_code.engine_for(text, made_for)
    assert len(list((tmp_path / "compiled").iterdir())) == 2
