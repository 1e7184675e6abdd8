"""Calls that look right and would give a wrong value, unless they warn or refuse."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray
from laws import UNIFORM, entrants

import jointlife as jl
from jointlife.reports.findings import Findings

MARGINS = {"mode_m": 86, "dispersion_m": 10, "mode_f": 92, "dispersion_f": 8}
LEVEL = {"multiplier_m": 1.2, "multiplier_f": 1.2}
BY_SIZE = {"effect[np.log(pension)]": -0.25}


def with_pensions(couples):
    pensions = np.random.default_rng(1).lognormal(9, 0.9, len(couples))
    return replace(couples, covariates=pd.DataFrame({"pension": pensions, "smoker": np.arange(len(couples)) % 2}))


def members(**changes):
    pensions = np.random.default_rng(2).lognormal(9, 0.9, 60)
    columns = {"pension": pensions, "band": np.searchsorted([5_000, 15_000], pensions), "smoker": [0, 1] * 30}
    return pd.DataFrame({"age_x": 70, "contract": "x-life", **columns, **changes})


@pytest.mark.parametrize(
    ("covariates", "changes", "warns"),
    [
        (None, {}, True),
        ("smoker", {}, True),
        (None, {"pension": 9_000}, False),
        ("np.log(pension)", {}, False),
        ("smoker + C(band, levels=[0, 1, 2])", {}, False),
    ],
)
def test_unequal_pensions_on_a_level_that_knows_nothing_of_size(covariates, changes, warns):
    model = jl.Model(margins=UNIFORM, multiplier="by-sex", covariates=covariates)
    basis = model.at(**{name: LEVEL.get(name, 0.0) for name in model.priors})
    said = [warning for warning in basis.value(members(**changes), 0.04).warnings if "every life alike" in warning]
    assert len(said) == warns and all("np.log(pension)" in warning for warning in said)


def test_fitted_formulas_count_lives_too_but_given_tables_may_not(fit):
    assert any("every life alike" in warning for warning in fit.value(members(), 0.04).warnings)
    on_tables = fit.with_mortality(jl.Mortality(*UNIFORM)).value(members(), 0.04)
    assert not any("every life alike" in warning for warning in on_tables.warnings)


@pytest.mark.parametrize(
    ("effect", "covariates", "amounts", "warns"),
    [
        (-0.25, None, "pension", True),
        (-0.25, None, None, True),
        (0, None, "pension", False),
        (-0.25, "np.log(pension)", "pension", False),
    ],
)
def test_a_study_warns_where_lives_and_amounts_differ(effect, covariates, amounts, warns):
    level = dict.fromkeys(LEVEL, 1.2 * np.exp(-9 * effect))
    truth = jl.Model(margins=UNIFORM, multiplier="by-sex", covariates="np.log(pension)")
    couples = truth.at(**level, **{"effect[np.log(pension)]": effect}).simulate(
        with_pensions(entrants(3_000, 10.0)), seed=1
    )
    fit = jl.Model(margins=UNIFORM, multiplier="by-sex", covariates=covariates).fit(couples, seed=1, draws=100)
    findings = Findings.of({"level": fit}, (65, 62), 0.03, amounts=amounts)
    assert any("it would undervalue these pensions" in warning for warning in findings.warnings) == warns


def test_at_warns_that_it_does_not_centre_as_build_did(couples):
    model = jl.Model(covariates="np.log(pension)")
    with warnings.catch_warnings(action="error"):
        model.at(**MARGINS, **BY_SIZE)
    with pytest.warns(jl.QuoteWarning, match="from its mean"):
        model.at(**MARGINS, **{"effect[np.log(pension)]": [-0.2, -0.3]})
    model.build(with_pensions(couples))
    with pytest.warns(jl.QuoteWarning, match=r"np.log\(pension\) from 9"):
        basis = model.at(**MARGINS, **BY_SIZE)
    quote = basis.quote(jl.Annuity(), (65, 62), 0.03, covariates={"pension": 1})
    assert "keep the centres" in quote.warnings[0]
    assert quote.mean == pytest.approx(jl.Model().at(**MARGINS).quote(jl.Annuity(), (65, 62), 0.03).mean)


def test_at_is_quiet_where_nothing_was_centred(couples, request):
    model, fit = jl.Model(covariates="smoker"), jl.load(request.config.rootpath / "tests/formats/fit-3-covariates.nc")
    model.build(with_pensions(couples))
    with warnings.catch_warnings(action="error"):
        model.at(**MARGINS, **{"effect[smoker]": [0.4, 0.5]})
        fit.model.at(**fit.draws)


@pytest.mark.parametrize(
    "alpha",
    [np.ones((2, 5, 3)), xarray.DataArray(np.ones((10, 3)), dims=["sample", "region"])],
    ids=["array", "labelled"],
)
def test_at_does_not_pool_regions_as_draws(alpha):
    with pytest.raises(jl.InputError, match=r"alpha has the shape .* several values in each draw"):
        jl.Model(copula="frank").at(**MARGINS, alpha=alpha)


def test_at_pairs_chains_and_draws_only_where_they_agree():
    by_chain = np.arange(10.0).reshape(2, 5)
    assert len(jl.Model(copula="frank").at(**MARGINS | {"mode_m": 80 + by_chain}, alpha=by_chain).draws["alpha"]) == 10
    with pytest.raises(jl.InputError, match="shape of the others"):
        jl.Model(copula="frank").at(**MARGINS | {"mode_m": 80 + by_chain}, alpha=by_chain.T)


def test_solvency_shocks_count_only_the_couples_whose_value_rises():
    """Lives of 85 with q of 0.2, 0.5 and 1. At no interest, a pension is 1 + p + p × p', and a year's cover is q."""
    table = jl.LifeTable((0.2, 0.5, 1.0), first_age=85)
    rows = [
        ("A", "x-life", 100, None),
        ("B", "x-death", 1000, 1),
        ("C", "x-life", 100, None),
        ("C", "x-death", 1000, 1),
    ]
    policies = pd.DataFrame(rows, columns=["couple", "contract", "benefit", "term"]).assign(age_x=85)
    basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    change = basis.value(policies, 0).sensitivities()["change"]
    pension_rises_by, pension_falls_by = 100 * (0.84 + 0.84 * 0.6 - 1.2), 100 * (1.2 - 0.77 - 0.77 * 0.425)
    # C's cover falls by 40, which is more than the pension rises.
    assert change["mortality -20% (Solvency II longevity)"] == pytest.approx(pension_rises_by)
    assert change["mortality +15% (Solvency II mortality)"] == pytest.approx(30 + (30 - pension_falls_by))
    assert change["mortality +10%"] == pytest.approx(40 - 200 * (1.2 - 0.78 - 0.78 * 0.45))
