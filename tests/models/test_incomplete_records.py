"""The likelihood of deaths known to an interval, of unequal censoring and of lone lives."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from laws import FITTABLE, GRIEF, LINGERING, MARGINS, UNIFORM, basis_of, each_law, entrants
from scipy.integrate import quad

import jointlife as jl
from jointlife.inference.compiler.density import Density
from jointlife.models.specification import specification_of

CASES = json.loads((Path(__file__).parents[1] / "reference" / "valuations.json").read_text())
RECORDS = [case for case in CASES if case["kind"] == "records"]
WIDOWHOOD = {"bereavement": "three-speed", "shock": "latent"}, {**MARGINS, **LINGERING, "shock_rate": 0.001}
BRIEF_GRIEF = {"bereavement": "decaying"}, {**MARGINS, **GRIEF, "grief_m": 150, "grief_f": 150, "grief_years": 0.01}
ON_TABLES = {"margins": UNIFORM, "bereavement": "decaying", "shock": "latent"}, {**GRIEF, "shock_rate": 0.002}
GUMBEL = (
    {"copula": "gumbel", "orientation": "distribution", "shock": "latent"},
    {**MARGINS, "alpha": 1.4, "shock_rate": 0.002},
)


def records(lives, ages=(78.3, 74.9)):
    """A couple for each pair of lives. A life is its time and whether it died, and then any end of its interval."""
    x, y = (np.array([[*life, np.nan][:3] for life in side], float).T for side in zip(*lives))
    count = len(lives)
    people = np.full(count, ages[0]), np.full(count, ages[1])
    sexes = np.ones(count, bool), np.zeros(count, bool)
    return jl.Couples(*people, x[0], y[0], x[1] > 0, y[1] > 0, *sexes, dead_by_x=x[2], dead_by_y=y[2])


def cells(edges):
    return [*((start, 1, end) for start, end in itertools.pairwise(edges)), (edges[-1], 0)]


@pytest.mark.parametrize("case", RECORDS, ids=lambda case: "-".join(case["model"].values()))
def test_reference_log_likelihoods(case):
    couples = jl.read_couples(pd.DataFrame(case["couples"], columns=case["columns"]))
    np.testing.assert_allclose(basis_of(case["model"], case["parameters"]).loglik(couples), case["loglik"], atol=1e-7)


@each_law(FITTABLE)
def test_every_way_of_dividing_the_outcomes_adds_to_one(options, values):
    basis = basis_of(options, values)
    for x_edges, y_edges in (([0, 1, 2, 3], [0, 1, 2, 3]), ([0, 0.7, 0.71, 9], [0, 0.3, 0.705, 4]), ([0, 12], [0])):
        chances = np.exp(basis.loglik(records(list(itertools.product(cells(x_edges), cells(y_edges))))))
        assert chances.sum() == pytest.approx(1, abs=2e-7)


@each_law([WIDOWHOOD, BRIEF_GRIEF, ON_TABLES, GUMBEL])
def test_an_interval_is_the_integral_of_exact_deaths(options, values):
    basis = basis_of(options, values)
    for other in [(0.5, 0), (1.6, 0), (2.0, 0), (0, 1, 1.5), (1, 1, 2), (2, 1, 3)]:
        # Panels narrow toward each time at which the density turns sharply, and stop at the birthdays.
        near = np.add.outer([1, 1.5, 1.6, 2], np.outer([-1, 1], 0.002 * 3.0 ** np.arange(5)).ravel()).ravel()
        edges = np.unique(np.clip([*near, 1, 1.1, 1.5, 1.6, 1.7, 2], 1, 2))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        density = np.exp(basis.loglik(records([((t, 1), other) for t in times])))
        expected = density @ np.outer(np.diff(edges), weights / 2).ravel()
        assert basis.loglik(records([((1, 1, 2), other)]))[0] == pytest.approx(np.log(expected), abs=3e-7), other


@each_law([WIDOWHOOD, GUMBEL])
def test_a_very_short_interval_gives_the_density(options, values):
    basis, width = basis_of(options, values), 1e-7
    short = basis.loglik(records([((1, 1, 1 + width), (3, 1, 3 + width)), ((3, 1), (1, 1, 1 + width))]))
    exact = basis.loglik(records([((1, 1), (3, 1)), ((3, 1), (1, 1))]))
    np.testing.assert_allclose(short - np.log([width**2, width]), exact, atol=1e-5)


def test_a_partner_never_followed_leaves_the_members_own_survival():
    """The Markov law by hand: he is alive if both are, or if she died at some time u and he has lasted since."""
    basis = jl.Model(bereavement="constant").at(**MARGINS, widowed_m=1.6, widowed_f=2.4)

    def his(t):
        return np.exp((78.3 - 86.2) / 10.1) * np.expm1(t / 10.1)

    def hers(t):
        return np.exp((74.9 - 92) / 8.1) * np.expm1(t / 8.1)

    def widowed_at(u):
        return np.exp((74.9 + u - 92) / 8.1) / 8.1 * np.exp(-his(u) - hers(u) - 1.6 * (his(25) - his(u)))

    expected = np.exp(-his(25) - hers(25)) + quad(widowed_at, 0, 25)[0]
    assert basis.loglik(records([((25, 0), (0, 0))]))[0] == pytest.approx(np.log(expected), abs=1e-8)


def every_kind():
    lives = [(0, 0), (2.5, 0), (1.2, 1), (3.1, 1), (0, 1, 3.1), (1, 1, 2), (1.19, 1, 1.2)]
    couples = records(list(itertools.product(lives, lives)))
    return replace(couples, alone=couples.time_y + couples.dead_y == 0)


@each_law([WIDOWHOOD, ON_TABLES, GUMBEL, ({"frailty": "gamma"}, {**MARGINS, "frailty_variance": 0.3})])
def test_compiled_values_and_slopes_are_numpys(options, values):
    couples, values = every_kind(), {**values, "alone_m": 1.3, "alone_f": 0.9}
    spec = specification_of(jl.Model(**options)).learned_from(couples)
    density = Density(spec, couples)
    theta = density.theta(np.zeros((1, len(spec.free))))[0]
    theta[density.free] = point = np.array([values[name] for name in spec.free])
    found = np.empty((len(couples), 1 + len(point)))
    for term, rows in density.rows.items():
        found[density.positions[term]] = density.each(term, rows, theta)
    steps = np.vstack([0 * point, 1e-4 * np.diag(point), -1e-4 * np.diag(point)])
    expected = spec.model.at(**dict(zip(spec.free, (point + steps).T))).loglik(couples)
    np.testing.assert_allclose(found[:, 0], expected[0], atol=1e-9)
    differences = (expected[1 : len(point) + 1] - expected[len(point) + 1 :]) / 2e-4
    np.testing.assert_allclose(found[:, 1:] * point, differences.T, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("symbolic", [False, True])
def test_the_pymc_model_takes_such_records(symbolic):
    couples = every_kind()[[0, 9, 14, 15, 16, 19, 33, 35, 36, 40]]
    values = {**MARGINS, "widowed_m": 1.6, "widowed_f": 2.4}
    model = jl.Model(bereavement="constant", fixed={"alone_m": 1.3, "alone_f": 1})
    built = model.build(couples, symbolic=symbolic)
    logp = pm.logp(built["couples"], built.rvs_to_values[built["couples"]])
    function = pytensor.function(built.free_RVs, logp, mode=pytensor.compile.mode.Mode("py", None))
    found = function(*(values[variable.name] for variable in built.free_RVs))
    np.testing.assert_allclose(found, model.at(**values).loglik(couples), atol=1e-9)


def by_year(couples):
    starts = {life: np.floor(getattr(couples, f"time_{life}")) for life in "xy"}
    ends = {life: np.where(getattr(couples, f"dead_{life}"), starts[life] + 1, np.nan) for life in "xy"}
    return replace(couples, time_x=starts["x"], time_y=starts["y"], dead_by_x=ends["x"], dead_by_y=ends["y"])


def test_coarser_dates_widen_the_posterior_without_moving_it():
    model = jl.Model.named("emo-frank")
    couples = model.at(**MARGINS, alpha=2.5, shock_rate=0.002).simulate(entrants(6000, 5.0, ages=(72, 90)), seed=2)
    fits = {"exact": model.fit(couples, seed=1, draws=500), "yearly": model.fit(by_year(couples), seed=1, draws=500)}
    exact, yearly = (fit.summary() for fit in fits.values())
    assert ((yearly["mean"] - exact["mean"]).abs() < 2 * yearly["sd"]).all()
    assert yearly.loc["shock_rate", "sd"] > 1.2 * exact.loc["shock_rate", "sd"]
    assert abs(yearly.loc["alpha", "mean"] - 2.5) < 2.5 * yearly.loc["alpha", "sd"]
    with pytest.raises(jl.InputError, match="different couples or events"):
        jl.compare(fits)


def test_lone_lives_of_heavier_mortality_do_not_move_the_dependence():
    model, independent = jl.Model.named("markov"), jl.Model()
    paired = independent.at(**MARGINS).simulate(entrants(6000, 8.0), seed=1)
    heavy = independent.at(**{**MARGINS, "mode_m": 86.2 - 10.1 * np.log(2)}).simulate(entrants(6000, 8.0, 1), seed=2)
    never = np.zeros(len(heavy))
    lone = {"age_y": heavy.age_x, "male_y": heavy.male_x, "time_y": never, "dead_y": never > 0}
    names = ["age_x", "age_y", "time_x", "time_y", "dead_x", "dead_y", "male_x", "male_y"]
    columns = [np.append(getattr(paired, name), lone.get(name, getattr(heavy, name))) for name in names]
    without, with_lone = (
        model.estimate(some).summary() for some in (paired, jl.Couples(*columns, alone=np.arange(12000) >= 6000))
    )
    for name in ("widowed_m", "widowed_f"):
        assert abs(with_lone.estimate[name] - without.estimate[name]) < 0.25 * without.se[name]
    assert abs(with_lone.estimate["alone_m"] - 2) < 3 * with_lone.se["alone_m"]
    assert with_lone.se["dispersion_m"] < 0.8 * without.se["dispersion_m"]
