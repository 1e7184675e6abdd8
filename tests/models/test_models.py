"""Specifying models, in Python and in model files."""

from pathlib import Path

import pytest
from laws import DATA, MARGINS, UNIFORM

import jointlife as jl


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copula": "franck"}, "Did you mean 'frank'"),
        ({"copula": "frank", "bereavement": "constant"}, "does not combine"),
        ({"copula": "frank", "frailty": "gamma"}, "does not combine"),
        ({"copula": "frank", "origin": "birth", "shock": "observed"}, "latent"),
        ({"bereavement": "constant", "shock": "observed"}, "latent"),
        ({"association": "age-gap"}, "has none"),
        ({"ties": "singular"}, "Add a shock"),
        ({"margins": (UNIFORM[0], jl.Gompertz(90, 8))}, "two life tables"),
        ({"margins": (jl.LifeTable((0.1, 1), 60),) * 2, "origin": "birth"}, "from age 0"),
        ({"priors": {"mode": "Normal(80, 5)"}}, "Unknown parameter 'mode'.*mode_m"),
        ({"priors": {"mode_m": "Wald(80, 5)"}}, "Choose from: Normal"),
        ({"priors": {"mode_m": "Normal(80)"}}, r"Normal\(mu, sigma\)"),
        ({"priors": {"mode_m": "Normal(80, -1)"}}, "sigma above 0"),
        ({"priors": {"mode_m": 80}}, "fixed="),
        ({"priors": {"dispersion_m": "Uniform(-2, -1)"}}, "no weight"),
        ({"priors": {"mode_m": "Normal(80, 5)"}, "fixed": {"mode_m": 80}}, "both fixed"),
        ({"bereavement": "constant", "priors": {"married_m": "LogNormal(0, 1)"}}, "margins are fixed"),
        ({"copula": "gumbel", "fixed": {"alpha": 0.9}}, "at least 1"),
        ({"copula": "frank", "association": "age-gap", "fixed": {"beta1": -0.2, "beta2": 0.1}}, "beta2"),
        ({"copula": "frechet", "fixed": {"weight_upper": 0.7, "weight_lower": 0.7}}, "at most 1"),
    ],
)
def test_bad_models_are_refused_with_the_reason(options, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Model(**options)


def test_a_printed_model_shows_its_priors():
    text = repr(jl.Model.named("emo-gumbel", priors={"mode_m": "Normal(sigma=2, mu=85)"}, fixed={"mode_f": 92}))
    for words in ("Normal(85, 2)", "fixed at 92", "LogNormal(0, 1), at least 1", "Uniform(0, lowest hazard)"):
        assert words in text


def test_every_default_prior_is_documented():
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join((docs / page).read_text(encoding="utf-8") for page in ("fitting.md", "widowhood.md"))
    models = [
        *map(jl.Model.named, jl.Model.catalogue()),
        jl.Model(margins="makeham", copula="fgm"),
        jl.Model(margins="weibull"),
    ]
    assert not {prior.split(", at least")[0] for model in models for prior in model.priors.values()} - set(
        manual.split("`")
    )


def test_values_must_be_complete_and_valid():
    for values, message in (
        ({}, "needs values for alpha"),
        ({"alpha": float("nan")}, "alpha must"),
        ({"alpha": 1, "beta": 2}, "Unknown"),
        ({"alpha": "x"}, "number"),
    ):
        with pytest.raises(jl.InputError, match=message):
            jl.Model(copula="frank").at(**MARGINS, **values)


def test_pricing_only_copulas_cannot_be_fitted(couples):
    with pytest.raises(jl.InputError, match="no density"):
        jl.Model(copula="upper").fit(couples)


def test_a_model_file_holds_options_priors_parameters_and_tables(tmp_path):
    (tmp_path / "q.csv").write_bytes((DATA / "table-male.csv").read_bytes())
    text = (
        'bereavement = "constant"\n[margins.male]\ntable = "q.csv"\nmultiplier = 1.1\n'
        '[margins.female]\ntable = "q.csv"\n'
        'age_shift = -3\n[priors]\nmarried_m = "LogNormal(0, 0.5)"\n[parameters]\nwidowed_f = 2\n'
    )
    (tmp_path / "own.toml").write_text(text, encoding="utf-16")
    model, table = jl.Model.read(tmp_path / "own.toml"), jl.read_life_table(tmp_path / "q.csv")
    assert model.options["margins"] == (table.adjusted(multiplier=1.1), table.adjusted(age_shift=-3))
    assert (model.name, list(model.priors), dict(model.fixed)) == (
        "own",
        ["married_m", "widowed_m"],
        {"married_f": 1, "widowed_f": 2},
    )
    with pytest.raises(jl.InputError, match="no value for married_m, widowed_m"):
        jl.load(tmp_path / "own.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('copla = "frank"', "Did you mean 'copula'"),
        ("version = 4", "newer jointlife"),
        ("copula = ", "TOML"),
        ("", "empty"),
        ("priors = 3", "priors must map"),
        ('[priors]\nalhpa = "Normal(0, 1)"', "Unknown parameter"),
        ("[margins.male]\nA = 1\n[margins.female]\nA = 1", "a margin needs"),
    ],
)
def test_bad_model_files(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(jl.InputError, match=f"bad.toml.*{message}"):
        jl.Model.read(tmp_path / "bad.toml")
