"""The models in models/*.py, written out in plain PyMC, have the library's density."""

import ast
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import jointlife as jl

FOLDER = Path(__file__).parents[2] / "models"
FILES = {"emo-frank": "emo_frank.py", "gumbel-age-gap": "gumbel_age_gap.py", "freund": "bereavement.py"}
INTERPRETED = pytensor.compile.mode.Mode("py", None)
each_model = pytest.mark.parametrize("name", FILES)

USUAL = {"mode_m": 86.0, "dispersion_m": 10.0, "mode_f": 92.0, "dispersion_f": 8.0}
REVERSED = {"mode_m": 93.0, "dispersion_m": 7.5, "mode_f": 81.0, "dispersion_f": 12.0}
GRIEF = {"widowed_m": 1.4, "widowed_f": 0.8, "grief_m": 30.0, "grief_f": 12.0}
POINTS = {
    "emo-frank": [
        {**USUAL, "alpha": 2.5, "shock_rate": 0.001},
        {**REVERSED, "alpha": -4.0, "shock_rate": 0.0005},
        {**USUAL, "alpha": 0.0, "shock_rate": 0.002},
        {**REVERSED, "alpha": 12.0, "shock_rate": 1e-6},
    ],
    "gumbel-age-gap": [
        {**USUAL, "beta0": 1.0, "beta1": -0.03, "beta2": 0.05},
        {**REVERSED, "beta0": 0.01, "beta1": 0.29, "beta2": 0.3},
        {**USUAL, "beta0": 9.0, "beta1": 0.01, "beta2": 0.02},
    ],
    "freund": [
        {**USUAL, **GRIEF, "grief_years": 0.05, "shock_rate": 0.001},
        {**REVERSED, **GRIEF, "grief_years": 0.002, "shock_rate": 0.02},
        {**USUAL, **GRIEF, "grief_years": 9.0, "shock_rate": 1e-6},
    ],
}

DAY = 1 / 365.25
# Each is one life's time and whether it died, and then the other's.
OUTCOMES = [
    (5.0, False, 5.0, False),
    (0.0, False, 0.0, False),
    (2.0, True, 5.0, False),
    (DAY / 2, True, 5.0, False),
    (3.0, True, 3.0, False),
    (1.0, True, 4.0, True),
    (2.0, True, 2.0 + 6 * DAY, True),
    (2.0, True, 2.0 + 5 * DAY, True),
    (2.0, True, 2.0, True),
]
LEFT_EARLY = [(2.0, False, 5.0, False), (0.0, False, 5.0, False), (4.0, True, 1.5, False), (4.0, True, 0.0, False)]


@cache
def builder(name):
    return runpy.run_path(str(FOLDER / FILES[name]))["build"]


def every_outcome(name, tie_days=5):
    """Each outcome that the model covers, either way round, for each pair of sexes, in no order."""
    outcomes = OUTCOMES if name == "freund" else OUTCOMES + LEFT_EARLY
    either_way = outcomes + [(*outcome[2:], *outcome[:2]) for outcome in outcomes]
    rows = [(*outcome, x, y) for outcome in either_way for x in (True, False) for y in (True, False)]
    columns = zip(("time_x", "dead_x", "time_y", "dead_y", "male_x", "male_y"), map(np.array, zip(*rows)))
    rng = np.random.default_rng(0)
    couples = jl.Couples(*rng.uniform(60, 90, (2, len(rows))), **dict(columns), tie_days=tie_days)
    return couples[rng.permutation(len(rows))]


def evaluator(built, variables):
    """From the parameters, on their own scales, to the values of these variables."""
    function = pytensor.function(built.free_RVs, variables, mode=INTERPRETED, on_unused_input="ignore")
    return lambda point: function(*(point[variable.name] for variable in built.free_RVs))


def log_prior(built):
    function = evaluator(built, [pm.logp(variable, variable) for variable in built.free_RVs])
    return lambda point: dict(zip((variable.name for variable in built.free_RVs), map(float, function(point))))


def draws_of(name):
    return {parameter: np.array([point[parameter] for point in POINTS[name]]) for parameter in POINTS[name][0]}


RECORDS = {
    "every outcome": every_outcome,
    "no window": lambda name: every_outcome(name, tie_days=None),
    "no ties": lambda name: (couples := every_outcome(name, tie_days=0))[~couples.tied],
    "no double deaths": lambda name: (couples := every_outcome(name))[~(couples.dead_x & couples.dead_y)],
}


@cache
def built_on(name, records):
    return builder(name)(RECORDS[records](name))


@each_model
@pytest.mark.parametrize("records", RECORDS)
def test_each_couple_has_the_librarys_log_likelihood(name, records):
    couples, built = RECORDS[records](name), built_on(name, records)
    loglik = evaluator(built, pm.logp(built["couples"], built.rvs_to_values[built["couples"]]))
    for point in POINTS[name]:
        expected = jl.Model.named(name).at(**point).loglik(couples)
        np.testing.assert_allclose(loglik(point), np.ravel(expected), rtol=0, atol=1e-8)


@each_model
def test_pymc_computes_one_log_likelihood_a_couple(name):
    couples, draws = every_outcome(name), draws_of(name)
    posterior = {parameter: values[None] for parameter, values in draws.items()}
    trace = az.from_dict(posterior=posterior) if az.__version__ < "1" else az.from_dict({"posterior": posterior})
    pm.compute_log_likelihood(
        trace, model=built_on(name, "every outcome"), progressbar=False, compile_kwargs={"mode": INTERPRETED}
    )
    found = trace.log_likelihood["couples"]
    assert found.dims == ("chain", "draw", "couple")
    np.testing.assert_allclose(found[0], jl.Model.named(name).at(**draws).loglik(couples), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("name", "only"), [*((name, None) for name in FILES), ("emo-frank", "f")])
def test_the_priors_are_the_librarys(name, only):
    model, couples = jl.Model.named(name), every_outcome(name)
    if only:  # the shock's bound then lacks a youngest life of the other sex
        couples = couples[(couples.male_x == couples.male_y) & (couples.male_x == (only == "m"))]
    built = builder(name)(couples) if only else built_on(name, "every outcome")
    assert {variable.name: variable.ndim for variable in built.free_RVs} == dict.fromkeys(model.priors, 0)
    assert not built.potentials
    ours, librarys = log_prior(built), log_prior(model.build(couples, symbolic=True))
    beyond = {"emo-frank": {"shock_rate": 0.01}, "gumbel-age-gap": {"beta1": -0.06}, "freund": {"shock_rate": -0.001}}
    outside = POINTS[name][0] | beyond[name]
    assert sum(ours(outside).values()) == -np.inf
    for point in [*POINTS[name], outside]:
        assert ours(point) == pytest.approx(librarys(point), abs=1e-7)


@each_model
def test_the_gradient_is_finite_where_sampling_starts(name):
    built = built_on(name, "every outcome")
    with pytensor.config.change_flags(mode=INTERPRETED):
        start = built.initial_point()
    slopes = pytensor.grad(built.logp(), built.value_vars)
    gradient = pytensor.function(built.value_vars, slopes, mode=INTERPRETED)(**start)
    assert np.isfinite(gradient).all()
    assert np.all(gradient)


@pytest.mark.parametrize(
    ("name", "measures"),
    [("emo-frank", ["kendall_tau"]), ("gumbel-age-gap", ["alpha_by_gap", "kendall_tau"]), ("freund", [])],
)
def test_the_deterministics_are_the_librarys_measures(name, measures):
    built = built_on(name, "every outcome")
    assert [variable.name for variable in built.deterministics] == measures
    for measure in measures:
        function = evaluator(built, built[measure])
        for point in POINTS[name]:
            table = jl.Model.named(name).at(**point).association(built.coords.get("gap", [0]))
            np.testing.assert_allclose(function(point), table.loc[measure.removesuffix("_by_gap"), "mean"], atol=1e-6)


@each_model
def test_incomplete_records_are_refused(name):
    couples = every_outcome(name)
    flaws = [
        ("interval", {"dead_by_x": np.where(couples.dead_x, couples.time_x + 0.1, np.nan)}),
        ("interval", {"dead_by_y": np.where(couples.dead_y, couples.time_y + 0.1, np.nan)}),
        ("no partner", {"alone": np.arange(len(couples)) == 3}),
        ("not watched", {"partner_deaths": "found"}),
        ("not watched", {"partner_deaths": "found-undated"}),
    ]
    for message, flaw in flaws:
        with pytest.raises(ValueError, match=message):
            builder(name)(replace(couples, **flaw))


def test_bereavement_refuses_unequal_censoring_and_its_remedy_works():
    couples = every_outcome("emo-frank")
    for row in np.flatnonzero(couples.left_early):
        with pytest.raises(ValueError, match="censored_together"):
            builder("freund")(couples[row])
    builder("freund")(couples.censored_together())


@each_model
def test_nothing_comes_from_the_library(name):
    statements = ast.parse((FOLDER / FILES[name]).read_text(encoding="utf-8")).body
    run = [node for node in statements if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    imports = [node for top in run for node in ast.walk(top) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert not [node for node in imports if "jointlife" in ast.unparse(node)]


@pytest.mark.manual
@each_model
def test_sampling_agrees_with_the_librarys_fit(name):
    couples = jl.datasets.sample()[:1000]
    model = jl.Model.named(name)
    trace = pm.sample(
        model=builder(name)(couples),
        nuts_sampler="nutpie",
        chains=2,
        tune=300,
        draws=500,
        random_seed=1,
        progressbar=False,
    )
    ours, librarys = (
        pd.DataFrame({parameter: np.ravel(idata.posterior[parameter]) for parameter in model.priors})
        for idata in (trace, model.fit(couples, seed=1, progress=False).idata)
    )
    # Ranks suit the skewed posteriors too: each quartile of ours should be near that quartile of the library's.
    for level in (0.25, 0.5, 0.75):
        np.testing.assert_allclose((librarys < ours.quantile(level)).mean(), level, atol=0.12)
    assert trace.sample_stats["diverging"].mean() < 0.01
