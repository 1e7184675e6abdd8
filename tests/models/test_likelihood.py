"""Each law is a probability distribution, and its simulation is that distribution."""

import numpy as np
import pytest
from laws import FITTABLE, GRIEF, MARGINS, VARIED, basis_of, couples_of, each_law
from scipy import stats

import jointlife as jl

AGES, YEARS, WINDOW = (84.25, 88.5), 3.0, 5.5 / 365.25
GAUSS = np.polynomial.legendre.leggauss(10)


def nodes(*edges):
    (x, w), edges = GAUSS, np.unique(edges)
    return (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel(), (np.diff(edges)[:, None] * w / 2).ravel()


BIRTHDAYS = [whole + part for whole in range(4) for part in (0.5, 0.75)]


def between(low, high):
    """Nodes that crowd toward `low`, where grief and the copulas' corners act, and break at birthdays."""
    inner = [*(low + (high - low) * 0.2 ** np.arange(1, 9)), *BIRTHDAYS, *(day - WINDOW for day in BIRTHDAYS)]
    return nodes(low, high, *(edge for edge in inner if low < edge < high))


def outcome_chances(basis, years_x=YEARS, years_y=YEARS):
    """Both alive, x dead, y dead, and both dead, from the likelihood alone; and the ties among the last."""
    window = WINDOW if basis.model.options["ties"] == "window" else 0.0

    def mass(t, s, dead_x, dead_y, weights):
        rows = np.column_stack(np.broadcast_arrays(*AGES, t, s, dead_x, dead_y))
        return np.exp(basis.loglik(couples_of(rows, tie_days=5 if window else None))) @ weights

    def joined(*pieces):
        return (np.concatenate(column) for column in zip(*pieces))

    shorter = min(years_x, years_y)
    t, w = joined(between(0, shorter), *[between(shorter, years_x)] * (years_x > shorter))
    s, v = joined(between(0, shorter), *[between(shorter, years_y)] * (years_y > shorter))
    alone = [mass([years_x], years_y, 0, 0, [1]), mass(t, years_y, 1, 0, w), mass(years_x, s, 0, 1, v)]
    z, u = between(0, shorter)
    ties, apart = mass(z, z, 1, 1, u), 0.0
    for first, second in ((0, 1), (1, 0)):
        end = (years_x, years_y)[second]
        z, u = (
            joined(between(0, shorter - window), between(shorter - window, shorter)) if window else between(0, shorter)
        )
        for rows, sign in (
            ([(a, b) for a, b in zip(z, u) if a + window < end], 1),
            ([(a, b) for a, b in zip(z, u) if a + window > end], -1),
        ):
            if rows:
                # A tie's window may reach past the end of observation; that sliver is no observed double death.
                spans = [(a + window, end) if sign > 0 else (end, a + window) for a, _ in rows]
                inner = [between(*span) for span in spans]
                later, weights, earlier = joined(
                    *((x, b * y, np.full(len(x), a)) for (a, b), (x, y) in zip(rows, inner))
                )
                times = (earlier, later)
                data = np.column_stack(np.broadcast_arrays(*AGES, times[first], times[second], 1, 1))
                apart += sign * np.exp(basis.loglik(couples_of(data, tie_days=None))) @ weights
    return np.array([*alone, ties + apart]), ties


@each_law(VARIED)
def test_outcomes_sum_to_one_and_simulation_agrees(options, values):
    basis = basis_of(options, values)
    chances, ties = outcome_chances(basis)
    assert chances.sum() == pytest.approx(1, abs=2e-6)
    count = 40_000
    again = basis.simulate(couples_of([[*AGES, YEARS, YEARS, 0, 0]] * count), seed=1)
    seen = np.bincount(again.dead_x + 2 * again.dead_y, minlength=4)
    assert stats.chisquare(seen, count * chances / chances.sum()).pvalue > 1e-4
    tied = again.tied if options.get("ties") != "singular" else again.dead_x & (again.time_x == again.time_y)
    assert stats.binomtest(int(tied.sum()), count, ties).pvalue > 1e-4


@pytest.mark.parametrize("years", [(3.0, 1.25), (1.25, 3.0)])
@pytest.mark.parametrize("shock", ["none", "observed", "latent"])
def test_unequal_censoring_sums_to_one(years, shock):
    rate = {} if shock == "none" else {"shock_rate": 0.03}
    basis = jl.Model(copula="joe", orientation="distribution", shock=shock).at(**MARGINS, alpha=1.8, **rate)
    chances, _ = outcome_chances(basis, *years)
    assert chances.sum() == pytest.approx(1, abs=2e-6)
    again = basis.simulate(couples_of([[*AGES, *years, 0, 0]] * 40_000), seed=2)
    seen = np.bincount(again.dead_x + 2 * again.dead_y)
    assert stats.chisquare(seen, 40_000 * chances / chances.sum()).pvalue > 1e-4


def test_censoring_together_ends_both_lives_at_the_first_exit():
    basis = jl.Model(bereavement="decaying").at(**MARGINS, **GRIEF)
    couples = couples_of([[70, 67, 3, 3, 0, 0], [75, 71, 4, 2.5, 1, 0]])
    expected = couples_of([[70, 67, 3, 3, 0, 0], [75, 71, 2.5, 2.5, 0, 0]])
    np.testing.assert_array_equal(basis.loglik(couples.censored_together()), basis.loglik(expected))


ROWS = np.array([[70, 64, 5, 5, 0, 0], [72, 80, 1, 4, 1, 0], [77, 70, 3, 1, 1, 1], [70, 66, 2, 2.004, 1, 1]])
BY_GAP = {"beta0": 2.0, "beta1": -0.05, "beta2": 0.08, "shock_rate": 0.001}


@each_law([({"copula": "gumbel", "association": "age-gap", "shock": "observed"}, {**MARGINS, **BY_GAP}), FITTABLE[-2]])
def test_which_life_is_called_x_does_not_matter(options, values):
    basis = basis_of(options, values)
    swapped = couples_of(ROWS[:, [1, 0, 3, 2, 5, 4]], sexes="FM")
    np.testing.assert_allclose(basis.loglik(swapped), basis.loglik(couples_of(ROWS)), rtol=1e-12)


def test_a_same_sex_couple_uses_one_margin_twice_and_no_signed_gap():
    model = jl.Model(copula="frank", association="age-gap", shock="latent")
    women = model.at(**MARGINS, **BY_GAP).loglik(couples_of(ROWS, sexes="FF"))
    twins = model.at(**{**MARGINS, "mode_m": 92.0, "dispersion_m": 8.1, **BY_GAP, "beta1": 0.0})
    np.testing.assert_allclose(women, twins.loglik(couples_of(ROWS)), rtol=1e-12)


def test_ties_are_judged_in_whole_days():
    rows = [[70, 70, 1, 1 + days / 365.25, 1, 1] for days in (0, 5.4, 5.6)]
    assert couples_of(rows).tied.tolist() == [True, True, False]
    assert couples_of(rows, tie_days=0).tied.tolist() == [True, False, False]


def test_simulation_keeps_ages_and_borrows_windows_that_death_hid():
    rows = [[70, 68, 5, 5, 0, 0]] * 30 + [[99, 99, 0.5, 1, 1, 1]] * 30
    again = jl.Model().at(**{**MARGINS, "mode_m": 200, "mode_f": 200}).simulate(couples_of(rows), seed=1)
    assert again.age_x.tolist() == [row[0] for row in rows]
    assert set(again.time_x) == set(again.time_y) == {5.0}
