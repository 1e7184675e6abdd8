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

    # Arrays are by life and couple, so [::-1] is the partner. The copula is symmetric, and one formula serves both
    # lives.
    dead, times = np.array([couples.dead_x, couples.dead_y]), np.array([couples.time_x, couples.time_y])
    # With no shock and no window, even two deaths on one day are an ordinary pair, as in the paper.
    deaths, tied = dead.sum(axis=0), couples.tied & (couples.tie_days is not None)
    window = 0.0 if couples.tie_days is None else (couples.tie_days + 0.5) / 365.25  # gaps are rounded to days
    # A couple of one sex has a distance |d| but no signed gap.
    distances = np.abs(couples.age_x - couples.age_y)
    man_older_by = (couples.age_x - couples.age_y) * (couples.male_x.astype(int) - couples.male_y)

    with pm.Model(coords={"life": ["x", "y"], "couple": np.arange(len(couples)), "gap": GAPS}) as model:
        age = pm.Data("age", np.array([couples.age_x, couples.age_y]), dims=("life", "couple"))
        male = pm.Data("male", np.array([couples.male_x, couples.male_y]), dims=("life", "couple"))
        # When each life died or was last seen. A tie is dated by its first death.
        time = pm.Data("time", np.where(tied, times.min(axis=0), times), dims=("life", "couple"))
        d, distance = pm.Data("d", man_older_by, dims="couple"), pm.Data("distance", distances, dims="couple")

        # The priors. |β1| ≤ β2 keeps α(d) above 1 at every gap, and not just at those in the data.
        mode_m, dispersion_m = pm.Normal("mode_m", 87, 10), pm.LogNormal("dispersion_m", 2.3, 0.5)
        mode_f, dispersion_f = pm.Normal("mode_f", 87, 10), pm.LogNormal("dispersion_f", 2.3, 0.5)
        beta0 = pm.HalfNormal("beta0", 2)
        beta2 = pm.HalfNormal("beta2", 0.2)
        beta1 = pm.Uniform("beta1", -beta2, beta2)

        # Gompertz margins: μ(t) = exp((age + t - mode) / dispersion) / dispersion.
        mode, dispersion = pt.where(male, mode_m, mode_f), pt.where(male, dispersion_m, dispersion_f)
        hazard = pt.exp((age + time - mode) / dispersion) / dispersion
        cumulative = dispersion * hazard * -pt.expm1(-time / dispersion)  # H(t) = ∫ μ from entry to t

        def dead_by(cumulative):  # 1 - exp(-H). The copula takes its log, even at t = 0.
            return pt.maximum(-pt.expm1(-cumulative), 1e-150)

        F = dead_by(cumulative)  # F(t) for x, and G(s) for y
        f = hazard * (1 - F)  # dF/dt

        # α(d).
        alpha = 1 + beta0 / (1 + beta1 * d + beta2 * distance)
        alpha_by_gap = pm.Deterministic("alpha_by_gap", 1 + beta0 / (1 + beta1 * GAPS + beta2 * abs(GAPS)), dims="gap")
        pm.Deterministic("kendall_tau", 1 - 1 / alpha_by_gap, dims="gap")

        # Gumbel's copula is C = exp(-A), with p = -log F, q = -log G and A = (p^α + q^α)^(1/α). The paper misprints α
        # there as -α. The formulas use r = log(A / p), so that a slope near 1 is not lost in rounding.
        def log_ratio(p, q, alpha):
            return pt.softplus(alpha * pt.log(q / p)) / alpha

        def outlives(p, q, alpha):  # 1 - ∂C/∂F, where ∂C/∂F = exp(p - A) (p / A)^(α - 1)
            r = log_ratio(p, q, alpha)
            return -pt.expm1(-p * pt.expm1(r) - (alpha - 1) * r)

        p = -pt.log(F)
        A = p[0] * pt.exp(log_ratio(p[0], p[1], alpha))

        # The likelihood. Two censored lives give S(t, s) = 1 - F - G + C(F, G).
        likelihood = 1 - F[0] - F[1] + pt.exp(-A)

        # Each death differentiates it. Few couples have one, so the rest is worked out for those alone.
        rows = np.flatnonzero(deaths > 0)
        p, f, A, alpha = p[:, rows], f[:, rows], A[rows], alpha[rows]
        dies = f * outlives(p, p[::-1], alpha)  # D = -∂S/∂t = f (1 - ∂C/∂F): this life dies, and the partner is alive
        one_death = pt.where(dead[0, rows], dies[0], dies[1])

        # ∂²S/∂t∂s = f_x f_y ∂²C/∂F∂G, where ∂²C/∂F∂G = (C / FG) (pq / A²)^(α - 1) (1 + (α - 1) / A).
        density = pt.exp(p[0] + p[1] - A + (alpha - 1) * pt.log(p[0] * p[1] / A**2)) * (1 + (alpha - 1) / A)
        two_deaths = f[0] * f[1] * density

        # The diagonal has no mass of its own, so a tie is either death with the other inside the window:
        # D(t, t) - D(t, t + window). That is the event which a model with a shock scores, so the two can be compared.
        in_window = (dispersion * hazard)[:, rows] * pt.expm1(window / dispersion[:, rows])
        p_later = -pt.log(dead_by(cumulative[:, rows] + in_window))
        tie = (dies - f * outlives(p, p_later[::-1], alpha)).sum(axis=0)

        likelihood = likelihood[rows].set(pt.where(deaths[rows] == 1, one_death, pt.where(tied[rows], tie, two_deaths)))

        # Observed, and not a Potential, so that pm.compute_log_likelihood gives each couple's term.
        pm.CustomDist("couples", pt.log(likelihood), logp=lambda _, terms: terms, observed=deaths, dims="couple")
    return model
