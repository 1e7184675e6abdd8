"""A scheme's experience on the command line: tables, multipliers and covariates, from the study to its prices."""

import contextlib
import html
import io
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laws import DATA, entrants
from matplotlib import pyplot

import jointlife as jl
from jointlife.advice import Advice
from jointlife.cli import main
from jointlife.cli.advice import Origin, worded
from jointlife.reports.model_changes import ModelChanges
from jointlife.reports.study import default_suite

MORTALITY = DATA.parent / "mortality" / "simulated.toml"
TABLES = "table-male.csv table-female.csv"
LIVES, DATE = {"region": "south", "pension": 9000}, "2026-09-01"
TYPED = f"--covariate region=south --covariate pension=9000 --date {DATE}"


@pytest.fixture(scope="module")
def scheme(tmp_path_factory):
    rng, count, tables = np.random.default_rng(1), 2500, jl.Mortality.read(MORTALITY)
    columns = {"region": rng.choice(["north", "south"], count, p=[0.3, 0.7]), "pension": rng.lognormal(9, 0.7, count)}
    people = replace(entrants(count, 8.0), entry_year=np.full(count, 2012.5), covariates=pd.DataFrame(columns).round())
    formula = "C(region, levels=['north', 'south'])"
    model = jl.Model(margins=(tables.male, tables.female), multiplier="by-sex", covariates=formula, copula="frank")
    couples = model.at(multiplier_m=1.2, multiplier_f=0.9, alpha=2, **{"effect[region=south]": -0.4}).simulate(
        people, seed=1
    )
    path = tmp_path_factory.mktemp("scheme") / "scheme.csv"
    couples.to_frame().assign(entry_year=2012.5, **couples.covariates).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def study(scheme):
    line = (
        f"study {scheme} --mortality {MORTALITY} --covariates 'region + np.log(pension)' --amounts pension --models "
        f"independent frank --dependence-covariates region --draws 200 --chains 2 --out {scheme.parent} --json"
    )
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(shlex.split(line)) == 0
    return json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def fitted(scheme, study):
    return scheme.parent / "frank.nc"


def page_of(path):
    return html.unescape(re.sub(r"\s+", " ", Path(path).read_text(encoding="utf-8")))


def test_a_study_on_tables_finds_the_level_and_the_effects(study):
    multipliers = {(row["sex"], row["from"]): row for row in study["multipliers"]}
    for sex, truth in (("men", 1.2), ("women", 0.9)):
        assert multipliers[sex, "frank"]["ratio"] == pytest.approx(truth, rel=0.12)
        assert 0.8 < multipliers[sex, "frank"]["credibility"] < 1
    effects = {(row["model"], row["covariate"], row["multiplies"]): row for row in study["effects"]}
    south = effects["frank", "region=south", "hazard"]
    assert south["low"] - 0.03 < np.exp(-0.4) < south["high"] + 0.03
    assert [model for model, _, multiplies in effects if multiplies == "dependence"] == ["frank"]
    assert {row["by"] for row in study["experience"]} == {"sex", "age", "year", "marital", "region", "pension"}


def test_the_report_prices_a_typical_couple_and_says_so(scheme, study):
    median = pd.read_csv(scheme)["pension"].quantile(0.5, interpolation="lower")
    assert study["lives"].endswith(f"on 2016-07-01; region = south, pension = {median:g}")
    page = page_of(scheme.parent / "report.html")
    for words in ("a typical couple", "middle of the study", "Hazard ratios", "LogNormal(0, 0.2)", "by amounts"):
        assert words in page
    assert "could not be drawn" not in page


def test_a_fit_without_its_couples_says_what_to_pass(run, fitted):
    fit = jl.load(fitted)
    fit.save("shared.nc", records=False)
    assert "--covariate pension=VALUE" in run("report shared.nc --out r.html", 2)[1]
    assert "--date 2026-09-01" in run("report shared.nc --out r.html --covariate pension=9000", 2)[1]
    run(f"report shared.nc --out r.html {TYPED}")
    price = fit.quote(jl.Annuity.reversionary(), (65, 62), 0.03, covariates=LIVES, date=DATE).mean
    assert f"{price:.3f}" in page_of("r.html")


def test_every_kind_of_quote_takes_covariates(run, fitted):
    fit, given, life = jl.load(fitted), {"covariates": LIVES, "date": DATE}, jl.Annuity.single_life("x")
    expected = {
        "--contract x-life": fit.quote(life, (70, 68), 0.03, **given),
        "--contract x-life --duration 2": fit.reserve(life, (70, 68), 0.03, duration=2, **given),
        "--contract x-life --premiums-until y": fit.premium(life, (70, 68), 0.03, until="y", **given),
        "--convert-from x-life": fit.conversion(life, jl.Annuity.contingent(), (70, 68), 0.03, **given),
        "--expectancy curtate": fit.expectancy((70, 68), "first", **given),
    }
    for flags, quote in expected.items():
        found = run(f"quote {fitted} --ages 70 68 {flags} {TYPED} --json")
        assert found["quotes"][0]["mean"] == pytest.approx(quote.mean)
    table = run(f"quote {fitted} --ages 70:71 68 --contract x-life {TYPED} --json")
    assert "region = south, pension = 9000" in table["basis"]
    assert "--covariate region=VALUE" in run(f"quote {fitted} --ages 70 68 --date {DATE}", 2)[1]


def test_plots_give_each_basis_the_covariates_that_it_needs(fitted):
    fit, given, pension = jl.load(fitted), {"covariates": LIVES, "date": DATE}, jl.Annuity.reversionary()
    bases = {"fit": fit, "canadian": jl.load("canadian-emo-frank")}
    price = fit.quote(pension, (70, 68), 0.03, **given).mean
    assert jl.plots.premiums(bases, pension, (70, 68), 0.03, **given).lines[0].get_xdata()[0] == price
    assert jl.plots.premium_by_age(bases, pension, [(70, 68)], 0.03, **given).lines[0].get_ydata()[0] == price
    assert jl.plots.bereavement(fit, (70, 68), **given).collections
    assert jl.plots.association(fit).get_title("left") == "For region = north"
    with pytest.raises(jl.InputError, match="no covariate 'regoin'"):
        jl.plots.hazard_ratio(bases, covariates={**LIVES, "regoin": "south"}, date=DATE)
    pyplot.close("all")


def test_the_experience_command_gives_the_librarys_table(run, scheme):
    line = f"experience {scheme} --mortality {MORTALITY} --by sex age --bands age=75,85 --amounts pension"
    found = pd.DataFrame(run(f"{line} --out table.csv --json")["experience"])
    couples, mortality = jl.read_couples(scheme), jl.Mortality.read(MORTALITY)
    table = jl.actual_vs_expected(couples, mortality, ["sex", "age"], amounts="pension", bands={"age": [75, 85]})
    pd.testing.assert_frame_equal(found, table.reset_index(), check_dtype=False)
    assert pd.read_csv("table.csv")["amount_ratio"].tolist() == pytest.approx(table["amount_ratio"].tolist())
    assert "amount_ratio" in run(line)[0]


def test_advice_on_multipliers_works_as_typed(run, scheme):
    line = f"fit {scheme} --model independent --method ml"
    assert "--margins MALE FEMALE." in run(f"{line} --multiplier", 2)[1]
    assert "add --multiplier. " in run(f"{line} --margins {TABLES}", 2)[1]
    found = run(f"{line} --margins {TABLES} --multiplier --json")["parameters"]
    ratios = run(f"experience {scheme} --mortality {TABLES} --json")["experience"]
    # The likelihood of independent lives is greatest at actual over expected.
    assert [row["estimate"] for row in found] == pytest.approx([row["ratio"] for row in ratios], rel=1e-4)
    assert worded(Advice("multiplier", True), "quote", Origin()) == "`jointlife fit --multiplier`"


def test_an_effect_can_be_fixed_and_unused_tables_are_named(run, scheme):
    sections = [
        f"[{role}.{sex}]\ntable = 'table-{sex}.csv'" for role in ("member", "partner") for sex in ("male", "female")
    ]
    Path("roles.toml").write_text("\n".join(sections))
    line = f"fit {scheme} --model independent --method ml --mortality roles.toml --multiplier --covariates region"
    found = run(f"{line} --fix 'effect[region=south]=-0.4' --json")
    assert [row["parameter"] for row in found["parameters"]] == ["multiplier_m", "multiplier_f"]
    assert any("partner tables of roles.toml are not used" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--amounts pension", "--margins MALE FEMALE"),
        (f"--margins {TABLES} --amounts salary", "need a column salary"),
        ("--covariates smoker", "needs a column smoker"),
        ("--covariates region --covariate region=east", "Use one of: north, south"),
        ("--covariate region=south", "no covariate 'region'"),
        ("--models independent --dependence-covariates region", "has none of them"),
    ],
)
def test_a_study_refuses_before_it_fits(run, scheme, flags, message):
    assert message in run(f"study {scheme} --out out {flags}", 2)[1]
    assert not list(Path().glob("out/*.nc"))


def test_the_default_suite_takes_what_each_model_can(scheme):
    models, notes = default_suite(jl.read_couples(scheme), ModelChanges(dependence_covariates="region"))
    assert [model.name for model in models if "dependence_covariates" not in model.options] == ["independent"]
    assert "independent" in notes[-1]


def test_pooling_earlier_priors_and_their_sensitivity_from_the_shell(run):
    rows = jl.datasets.sample()[:900].to_frame()
    rows.assign(scheme=list("abc") * 300).to_csv("schemes.csv", index=False)
    line = "fit schemes.csv --model independent --covariates '(1 | scheme)' --draws 100 --chains 2 --json"
    assert [row["couples"] for row in run(line)["credibility"]] == [300] * 3
    line = "fit schemes.csv --model emo-frank --prior-from canadian-emo-frank --prior 'alpha=HalfCauchy(2)' --out f.nc"
    priors = run(f"{line} --draws 100 --json")["priors"]
    assert priors["alpha"] == "HalfCauchy(2)" and priors["mode_m"].startswith("from emo-frank")
    table = run("quote f.nc --ages 65 62 --contract reversionary --prior-sensitivity --json")["prior_sensitivity"]
    assert [row["prior"] for row in table] == ["from emo-frank", "alpha", "all"]
