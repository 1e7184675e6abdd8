"""The model of Dufresne, Hashorva, Ratovomirija and Toukourou (2018), with Gumbel's copula, in plain PyMC.

    P(x dead by t, y dead by s) = C(F(t), G(s)),    α(d) = 1 + β0 / (1 + β1 d + β2 |d|)

The copula joins the distribution functions, and weakens with d, the man's age less the woman's. There is no shock. Time
runs from entry and every chance is given that both were then alive, which is the left truncation.

This is the density of jointlife's "gumbel-age-gap", to copy and change. To sample it:

    trace = pm.sample(model=build(couples), nuts_sampler="nutpie", chains=4, tune=400)

For other couples call `build` again. `pm.set_data` would leave the rows sorted by the old outcomes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

if TYPE_CHECKING:
    from jointlife import Couples

GAPS = np.array([-10, -5, 0, 5, 10])  # the years by which the man is older, at which to report dependence


def build(couples: Couples) -> pm.Model:
    """The model of these couples. Its observed variable, "couples", has one log-likelihood for each."""
    if np.isfinite([couples.dead_by_x, couples.dead_by_y]).any():
        raise ValueError("This model needs the day of each death, and some are known only to an interval.")
    if couples.alone.any():
        raise ValueError("This model needs two lives a row, and some have no partner. Use couples[~couples.alone].")
    if couples.partner_deaths != "watched":
        raise ValueError("This model needs both lives followed from entry, and these partners were not watched.")

    # In the formulas x is the only life to die, or else the earlier. The copula is symmetric, so either can be x.
    deaths = couples.dead_x.astype(int) + couples.dead_y
    who_is_x = np.where(deaths == 1, couples.dead_y, couples.time_y < couples.time_x).astype(int)
    # With no shock and no window, even two deaths on one day are an ordinary pair, as in the paper.
    tied = couples.tied & (couples.tie_days is not None)
    window = 0.0 if couples.tie_days is None else (couples.tie_days + 0.5) / 365.25  # gaps are rounded to days
    # Each formula sees only its own rows: one worked out and then discarded could still put a NaN in the gradient.
    both_alive = np.flatnonzero(deaths == 0)
    one_died = np.flatnonzero(deaths == 1)
    died_apart = np.flatnonzero((deaths == 2) & ~tied)
    died_together = np.flatnonzero(tied)

    with pm.Model(coords={"life": ["x", "y"], "couple": np.arange(len(couples)), "gap": GAPS}) as model:
        age = pm.Data("age", np.array([couples.age_x, couples.age_y]), dims=("life", "couple"))
        male = pm.Data("male", np.array([couples.male_x, couples.male_y]), dims=("life", "couple"))
        time = pm.Data("time", np.array([couples.time_x, couples.time_y]), dims=("life", "couple"))

        # The priors. |β1| ≤ β2 keeps α(d) above 1 at every gap, and not just at those in the data.
        mode_m, dispersion_m = pm.Normal("mode_m", 87, 10), pm.LogNormal("dispersion_m", 2.3, 0.5)
        mode_f, dispersion_f = pm.Normal("mode_f", 87, 10), pm.LogNormal("dispersion_f", 2.3, 0.5)
        beta0 = pm.HalfNormal("beta0", 2)
        beta2 = pm.HalfNormal("beta2", 0.2)
        beta1 = pm.Uniform("beta1", -beta2, beta2)

        # Gompertz margins. A life is its age at entry, mode and dispersion.
        def hazard(life, t):  # μ(t) = exp((age + t - mode) / dispersion) / dispersion
            entry_age, mode, dispersion = life
            return pt.exp((entry_age + t - mode) / dispersion) / dispersion

        def cumulative(life, t):  # H(t) = ∫ μ from entry to t
            entry_age, mode, dispersion = life
            return pt.exp((entry_age - mode) / dispersion) * pt.expm1(t / dispersion)

        def dead_by(life, t):  # F(t) = 1 - exp(-H(t)), and G(s) is the same for y
            return pt.maximum(-pt.expm1(-cumulative(life, t)), 1e-150)  # the copula takes its log, even at t = 0

        def f(life, t):  # dF/dt = μ(t) exp(-H(t))
            return hazard(life, t) * pt.exp(-cumulative(life, t))

        # Gumbel's copula, with p = -log F, q = -log G and A = (p^α + q^α)^(1/α). The paper misprints α there as -α.
        def logs(F, G, alpha):
            p, q = -pt.log(F), -pt.log(G)
            return p, q, (p**alpha + q**alpha) ** (1 / alpha)

        def copula(F, G, alpha):  # C = exp(-A)
            return pt.exp(-logs(F, G, alpha)[2])

        def outlives(F, G, alpha):  # 1 - ∂C/∂F, where ∂C/∂F = exp(p - A) (p / A)^(α - 1)
            p, q, _ = logs(F, G, alpha)
            r = pt.log1p((q / p) ** alpha) / alpha  # log(A / p), so that a slope near 1 is not lost in rounding
            return -pt.expm1(-p * pt.expm1(r) - (alpha - 1) * r)

        def density(F, G, alpha):  # ∂²C/∂F∂G = (C / FG) (pq / A²)^(α - 1) (1 + (α - 1) / A)
            p, q, A = logs(F, G, alpha)
            return pt.exp(p + q - A) * (p * q / A**2) ** (alpha - 1) * (1 + (alpha - 1) / A)

        # α(d). A couple of one sex has a distance |d| but no signed gap.
        def alpha_at(man_older_by, distance):
            return 1 + beta0 / (1 + beta1 * man_older_by + beta2 * distance)

        alpha_by_gap = pm.Deterministic("alpha_by_gap", alpha_at(GAPS, abs(GAPS)), dims="gap")
        pm.Deterministic("kendall_tau", 1 - 1 / alpha_by_gap, dims="gap")

        def lives(rows):  # x, y, the times t and s at which each died or was last seen, and the couple's α
            at_x, at_y = (who_is_x[rows], rows), (1 - who_is_x[rows], rows)
            x, y = (
                (age[at], pt.where(male[at], mode_m, mode_f), pt.where(male[at], dispersion_m, dispersion_f))
                for at in (at_x, at_y)
            )
            gap = age[at_x] - age[at_y]
            alpha = alpha_at(pt.where(male[at_x], gap, 0) - pt.where(male[at_y], gap, 0), abs(gap))
            return x, y, time[at_x], time[at_y], alpha

        # The likelihood. Two censored lives give S(t, s) = 1 - F - G + C(F, G), and each death differentiates it.
        likelihood = pt.zeros(len(couples))
        x, y, t, s, alpha = lives(both_alive)
        F, G = dead_by(x, t), dead_by(y, s)
        likelihood = likelihood[both_alive].set(1 - F - G + copula(F, G, alpha))

        def dies(x, y, t, s, alpha):  # D(t, s) = -∂S/∂t = f(t) (1 - ∂C/∂F): x dies at t, and y is alive at s
            return f(x, t) * outlives(dead_by(x, t), dead_by(y, s), alpha)

        likelihood = likelihood[one_died].set(dies(*lives(one_died)))

        # ∂²S/∂t∂s = f_x f_y ∂²C/∂F∂G
        x, y, t, s, alpha = lives(died_apart)
        likelihood = likelihood[died_apart].set(f(x, t) * f(y, s) * density(dead_by(x, t), dead_by(y, s), alpha))

        # The diagonal has no mass of its own, so a tie is either death with the other inside the window. That is the
        # event which a model with a shock scores, so the two can be compared.
        x, y, t, _, alpha = lives(died_together)
        x_first = dies(x, y, t, t, alpha) - dies(x, y, t, t + window, alpha)
        y_first = dies(y, x, t, t, alpha) - dies(y, x, t, t + window, alpha)
        likelihood = likelihood[died_together].set(x_first + y_first)

        # Observed, and not a Potential, so that pm.compute_log_likelihood gives each couple's term.
        pm.CustomDist("couples", pt.log(likelihood), logp=lambda _, terms: terms, observed=deaths, dims="couple")
    return model
