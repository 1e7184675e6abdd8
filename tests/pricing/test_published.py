"""Figures from the papers and textbooks. reports/published.csv lists those that do not reproduce."""

import math
from pathlib import Path

import numpy as np
import pytest

import jointlife as jl
from jointlife import Annuity, Insurance

MODELS = Path(__file__).parents[2] / "models"
PENSION = Annuity.reversionary(timing="arrears")
BELGIUM = (
    jl.Makeham.from_sgc(0.999408439685, 0.999598683466, 1.102904035923),
    jl.Makeham.from_sgc(0.999767237352, 0.999831430984, 1.106730646873),
)
GOBBI = {"mode_m": 86.114, "dispersion_m": 9.564, "mode_f": 92.037, "dispersion_f": 7.819}
DUFRESNE = {"mode_m": 86.378, "dispersion_m": 9.833, "mode_f": 92.175, "dispersion_f": 8.114}


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_model_file_reads(path):
    model = jl.Model.read(path)
    assert model.priors or jl.load(path).quote(Annuity(), (65, 62), 0.03).mean > 5


def test_dufresne_expectancies():
    basis = jl.load(MODELS / "dufresne-2018.toml")
    assert basis.expectancy((65, 55)).mean == pytest.approx(32.6235, abs=5e-5)
    assert basis.expectancy((55, 65)).mean == pytest.approx(28.8236, abs=5e-5)


def test_denuit_frechet_bounds():
    basis = jl.Model(margins=BELGIUM).at()
    quote = basis.quote(PENSION, (60, 60), 0.04)
    assert [quote.mean, *(bound / quote.mean for bound in quote.frechet_bounds)] == pytest.approx(
        [3.71478, 0.55923, 1.27789], abs=6e-6
    )


@pytest.mark.parametrize(("age", "ratio"), [(25, 0.9350), (60, 0.9476)])
def test_denuit_markov(age, ratio):
    markov, independent = jl.load(MODELS / "denuit-2001-markov.toml"), jl.Model(margins=BELGIUM).at()
    prices = [basis.quote(PENSION, (age, age), 0.04).mean for basis in (markov, independent)]
    assert prices[0] / prices[1] == pytest.approx(ratio, abs=5e-5)


def test_mardia_mixes_the_bounds_with_denuits_weights():
    plain = jl.Model(margins=BELGIUM).at().quote(PENSION, (60, 60), 0.04)
    mixed = jl.Model(margins=BELGIUM, copula="mardia").at(spearman_rho=0.5170861**3)
    expected = 0.205 * plain.frechet_bounds[0] + 0.730 * plain.mean + 0.065 * plain.frechet_bounds[1]
    assert mixed.quote(PENSION, (60, 60), 0.04).mean == pytest.approx(expected, rel=2e-3)  # their weights have 3 digits
    assert mixed.dependence((60, 60))["mean"]["spearman_rho"] == pytest.approx(0.5170861**3, abs=0.01)


def test_frostig_common_cause():
    male, female = (jl.read_life_table(number).adjusted(age_shift=1) for number in (812, 811))
    assert male.q[60 - male.first_age] == 0.01402
    basis = jl.CommonCause(male, female, accident=(0.0002, 0.00017), common=0.00009)
    least, most = basis.bounds()
    joint = [
        own.quote(Annuity(), (35, 30), 0.03).mean for own in (least, basis, most, jl.load(MODELS / "frostig-2003.toml"))
    ]
    assert joint == pytest.approx([21.77201928, 21.801838, 21.82839956, 21.82839956], rel=1e-5)
    assert most.quote(Insurance(), (35, 30), 0.03).mean == pytest.approx(0.364221372, abs=1e-5)
    last = [own.quote(Annuity.last_survivor(), (35, 30), 0.03).mean for own in (least, most)]
    assert [26.79257784 - last[0], 26.73619756 - last[1]] == pytest.approx(
        [0.026, 0.026], abs=5e-4
    )  # Table 3 is higher


@pytest.mark.parametrize(
    ("age", "values"),
    [
        (50, (15.8195, 0.24669, 8.0028, 14.2699, 0.32048)),
        (60, (13.2497, 0.36906, 7.8080, 11.2220, 0.46562)),
        (65, (11.6831, 0.44366, 7.5934, 9.4898, 0.54810)),
        (80, (6.4794, 0.69146, 5.8082, 4.5071, 0.78538)),
    ],
)
def test_standard_ultimate_life_table(age, values):
    basis = jl.load(MODELS / "standard-ultimate.toml")
    asked = [(Annuity(), 0), (Insurance(), 0), (Annuity(term=10), 0), (Annuity(), 10), (Insurance(), 10)]
    for (contract, older), value in zip(asked, values):
        found = basis.quote(contract, (age, age + older), 0.05).mean
        if contract.term is None:
            assert round(found, 4 if value > 1 else 5) == value
        else:
            # Two printed ten-year values are off by one in the last digit (8.002749, 5.808252), as the sum shows.
            both = [
                math.exp(-2 * (0.00022 * k + 2.7e-6 * 1.124**age * (1.124**k - 1) / math.log(1.124))) for k in range(10)
            ]
            assert found == pytest.approx(sum(chance / 1.05**k for k, chance in enumerate(both)), rel=1e-9)
            assert found == pytest.approx(value, abs=1e-4)


def test_gobbis_bound_on_the_shock():
    model = jl.Model.named("gmo")
    assert model.at(**GOBBI, shock_rate=0.002125).quote(Annuity(), (60, 60), 0.03).mean > 0
    with pytest.raises(jl.InputError, match=r"woman aged 60.*latent"):
        model.at(**GOBBI, shock_rate=0.002127).quote(Annuity(), (60, 60), 0.03)


def estimates(found):
    return found.summary()["estimate"].tolist()


def test_margins_and_frees_on_all_contracts(canadian_file):
    contracts = jl.read_couples(canadian_file, drop_repeats=False, tie_days=None)
    assert len(contracts) == 14_889
    margins = jl.Model().estimate(contracts)
    assert estimates(margins) == pytest.approx([86.369, 9.831, 92.163, 8.112], abs=2e-3)
    assert estimates(jl.Model.named("frees").estimate(contracts)) == pytest.approx(
        [85.810, 9.980, 89.386, 8.115, 3.368], abs=2e-3
    )


def test_margins_from_sixty(canadian_file):
    couples = jl.read_couples(canadian_file, min_age=60, tie_days=None)
    assert estimates(jl.Model().estimate(couples)) == pytest.approx([86.134, 9.879, 91.252, 7.451], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "values", "loglik"),
    [
        ("emo-frank", (2.2644, 0.001165), -7251.09),
        ("emo-gumbel", (1.0683, 0.001170), -7254.42),
        ("emo-clayton", (1.0363, 0.001178), -7257.28),
        ("gmo", (0.001268,), -7281.08),
    ],
)
def test_gobbi_table_2(canadian, name, values, loglik):
    found = jl.Model.named(name, ties="singular", fixed=GOBBI).estimate(canadian)
    # To the last digit given; where that digit differs, ours is the higher maximum.
    assert (np.abs(np.subtract(estimates(found), values)) <= [1e-4, 1e-6][-len(values) :]).all()
    assert found.log_likelihood >= found.model.at(**dict(zip(found.draws, values))).loglik(canadian).sum()
    assert found.log_likelihood == pytest.approx(loglik, abs=0.05)


@pytest.mark.parametrize(("name", "alpha"), [("gumbel", 1.464), ("frank", 3.254), ("clayton", 0.215), ("joe", 2.729)])
def test_dufresne_two_stage(canadian_file, name, alpha):
    found = jl.Model.named(name).estimate(jl.read_couples(canadian_file, tie_days=None), "ifm")
    assert estimates(found)[-1] == pytest.approx(alpha, abs=2e-3)


MAXIMA = {
    "independent": -7451.78,
    "frank": -7376.97,
    "gmo": -7275.09,
    "emo-joe": -7249.46,
    "emo-gumbel": -7247.46,
    "emo-clayton": -7246.59,
    "emo-frank": -7242.85,
    "emo-frank-age-gap": -7242.05,
    "emo-frank-latent": -7241.38,
    "markov-shock": -7234.34,
    "freund": -7198.07,
    "freund-frailty": -7197.82,
}


@pytest.mark.parametrize("name", MAXIMA)
def test_maximum_likelihood(canadian, name):
    assert jl.Model.named(name).estimate(canadian).log_likelihood == pytest.approx(MAXIMA[name], abs=0.05)


def test_the_emo_frank_posterior(canadian):
    assert (len(canadian), canadian.tied.sum()) == (9_542, 53)
    fits = jl.fit_suite(["emo-frank", "independent", "freund-two-speed"], canadian, progress=False)
    assert not any(fit.warnings for fit in fits.values())
    means = fits["emo-frank"].summary()["mean"]
    published = {
        "mode_m": (86.22, 0.32),
        "dispersion_m": (10.96, 0.56),
        "mode_f": (92.71, 0.71),
        "dispersion_f": (8.64, 0.52),
    }
    for name, (mean, sd) in {**published, "alpha": (2.38, 0.31), "shock_rate": (0.00127, 0.00018)}.items():
        assert means[name] == pytest.approx(mean, abs=0.3 * sd)
    for contract, mean in ((Annuity(), 13.57), (Annuity.last_survivor(), 19.07), (Annuity.reversionary(), 4.78)):
        quote = fits["emo-frank"].quote(contract, (65, 62), 0.03)
        assert quote.mean == pytest.approx(mean, abs=0.3 * quote.sd)
    loo = jl.compare(fits)["loo"]
    assert 195 < loo["emo-frank"] - loo["independent"] < 215
    assert loo["freund-two-speed"] - loo["emo-frank"] > 30


def test_dufresne_portfolio_ratios(canadian_file):
    # Couples of the same ages, to the nearest year, are valued as one policy.
    ages = jl.read_couples(canadian_file).to_frame()[["age_x", "age_y"]].round()
    lives = ages.value_counts().reset_index(name="benefit").assign(frequency="continuous")
    bases = jl.Model().at(**DUFRESNE), jl.Model.named("gumbel").at(**DUFRESNE, alpha=1.993)
    for contract, ratio in (
        ("joint-life", 1.064),
        ("last-survivor", 0.957),
        ("joint-and-survivor", 0.984),
        ("reversionary", 0.828),
    ):
        a, b = (basis.value(lives.assign(contract=contract), jl.Interest.force(0.05)).best_estimate for basis in bases)
        assert b / a == pytest.approx(ratio, abs=6e-4)
