import numpy as np
import pytest
from laws import GRIEF, MARGINS, couples_of, table

import jointlife as jl

AGES = (70, 68)


@pytest.mark.parametrize(
    ("copula", "alpha", "tau", "rho"),
    # Standard values, as tabulated in the R package copula.
    [
        ("frank", 5.7363, 0.5, 0.6947),
        ("frank", -5.7363, -0.5, -0.6947),
        ("clayton", 2, 0.5, 0.6822),
        ("gumbel", 2, 0.5, 0.6822),
        ("joe", 2.8563, 0.5, 0.680),
        ("fgm", 0.9, 0.2, 0.3),
    ],
)
def test_rank_correlations(copula, alpha, tau, rho):
    basis = jl.Model(copula=copula, orientation="distribution").at(**MARGINS, alpha=alpha)
    assert basis.association([0])["mean"]["kendall_tau", 0] == pytest.approx(tau, abs=1e-4)
    assert basis.dependence(AGES)["mean"][["kendall_tau", "spearman_rho"]].tolist() == pytest.approx(
        [tau, rho], abs=0.004
    )


def test_tau_is_a_curve_in_the_age_gap():
    basis = jl.Model.named("gumbel-age-gap").at(**MARGINS, beta0=1.027, beta1=-0.024, beta2=0.036)
    curve = basis.association([-2, 0, 2])["mean"]
    assert curve["alpha"].tolist() == pytest.approx([1.917, 2.027, 2.003], abs=1e-3)  # Dufresne et al., Table 4.1
    np.testing.assert_allclose(curve["kendall_tau"], 1 - 1 / curve["alpha"])


def test_the_chance_of_dying_together():
    basis = jl.Model.named("freund").at(**MARGINS, **GRIEF, shock_rate=0.002)
    found = basis.dependence(AGES)["mean"]
    assert found["die_in_shock"] == pytest.approx(0.002 * basis.expectancy(AGES, "first", complete=True).mean)
    lived = basis.simulate(couples_of([[*AGES, 58, 58, 0, 0]] * 100_000), seed=1)
    assert lived.tied.mean() == pytest.approx(found["die_together"], abs=0.003)


def test_bereavement_ratios():
    clayton = jl.Model(copula="clayton").at(**MARGINS, alpha=1.5).bereavement(AGES)
    np.testing.assert_allclose(clayton["mean"], 2.5)  # Clayton's cross-ratio is 1 + α everywhere
    np.testing.assert_allclose(jl.Model.named("gmo").at(**MARGINS, shock_rate=0.002).bereavement(AGES)["mean"], 1)
    freund = jl.Model(bereavement="decaying").at(**MARGINS, **GRIEF).bereavement(AGES, [5], after=0.1)["mean"]
    assert [freund["gamma_x", 5], freund["gamma_y", 5]] == pytest.approx([1.6 + 40 * np.exp(-2), 2.4 + 25 * np.exp(-2)])
    frail = jl.Model(frailty="gamma").at(**MARGINS, frailty_variance=0.4).bereavement(AGES)
    np.testing.assert_allclose(frail["mean"], 1.4)


def test_state_probabilities():
    found = jl.Model().at(**MARGINS).survival(AGES, [10])["mean"]
    x, y = (
        np.exp(-np.exp((70 - 86.2) / 10.1) * np.expm1(10 / 10.1)),
        np.exp(-np.exp((68 - 92) / 8.1) * np.expm1(10 / 8.1)),
    )
    assert found.tolist() == pytest.approx([x * y, x * (1 - y), y * (1 - x)])


def test_bereavement_ratios_on_tables():
    men, women = (table(mode, 9, fractional="constant-force") for mode in (86, 90))
    from_birth = jl.Model(copula="clayton", origin="birth").at(**MARGINS, alpha=1.5)
    np.testing.assert_allclose(from_birth.with_mortality(jl.Mortality(men, women)).bereavement(AGES)["mean"], 2.5)
    widows = jl.LifeTable(tuple(1 - (1 - np.array(women.q)) ** 1.4), 0, fractional="constant-force")
    moving = jl.load("independent").with_mortality(jl.Mortality(men, women, survivor=(men, widows)))
    assert moving.bereavement(AGES, [5.5])["mean"][["gamma_x", "gamma_y"]].tolist() == pytest.approx([1, 1.4])
