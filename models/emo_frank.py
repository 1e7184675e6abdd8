"""The Extended Marshall-Olkin model of Gobbi, Kolev and Mulinacci (2019), with Frank's copula, in plain PyMC.

    S(t, s) = P(x alive at t, y alive at s) = C(u(t), v(s)) exp(-λ max(t, s))

A shock of rate λ kills whoever is alive. u and v are each life's chance of escaping every other cause. Time runs from
entry and every chance is given that both were then alive, which is the left truncation.

This is the density of jointlife's "emo-frank", to copy and change. To sample it:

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
    deaths, tied = dead.sum(axis=0), couples.tied
    window = 0.0 if couples.tie_days is None else (couples.tie_days + 0.5) / 365.25  # gaps are rounded to days

    with pm.Model(coords={"life": ["x", "y"], "couple": np.arange(len(couples))}) as model:
        ages, men = np.array([couples.age_x, couples.age_y]), np.array([couples.male_x, couples.male_y])
        age = pm.Data("age", ages, dims=("life", "couple"))
        male = pm.Data("male", men, dims=("life", "couple"))
        # When each life died or was last seen. A tie is dated by its first death.
        time = pm.Data("time", np.where(tied, times.min(axis=0), times), dims=("life", "couple"))

        # The priors.
        mode_m, dispersion_m = pm.Normal("mode_m", 87, 10), pm.LogNormal("dispersion_m", 2.3, 0.5)
        mode_f, dispersion_f = pm.Normal("mode_f", 87, 10), pm.LogNormal("dispersion_f", 2.3, 0.5)
        alpha = pm.Normal("alpha", 0, 6)

        # Gompertz margins, which count deaths from every cause: μ(t) = exp((age + t - mode) / dispersion) / dispersion.
        mode, dispersion = pt.where(male, mode_m, mode_f), pt.where(male, dispersion_m, dispersion_f)
        hazard = pt.exp((age + time - mode) / dispersion) / dispersion
        cumulative = dispersion * hazard * -pt.expm1(-time / dispersion)  # H(t) = ∫ μ from entry to t

        # The shock is part of each margin, so λ cannot exceed the hazard of the youngest man or woman at entry.
        # If the data lack one sex, the youngest of the other stands in.
        man, woman = (ages[sex].min() if sex.any() else ages.min() for sex in (men, ~men))
        his, hers = pt.exp((man - mode_m) / dispersion_m), pt.exp((woman - mode_f) / dispersion_f)
        shock = pm.Uniform("shock_rate", 0, pt.minimum(his / dispersion_m, hers / dispersion_f))

        u = pt.exp(shock * time - cumulative)  # u(t) = exp(-H(t) + λt) for x, and v(s) for y
        f = (hazard - shock) * u  # -du/dt
        spared = pt.exp(-shock * time.max(axis=0))  # exp(-λ max(t, s))

        # Frank's copula, with e(u) = exp(-αu) - 1. It is 0 / 0 at α = 0, where PyMC starts, so step just aside.
        a = alpha + pt.where(abs(alpha) < 1e-9, 2e-9, 0.0)
        e, e_1 = pt.expm1(-a * u), pt.expm1(-a)
        copula = -pt.log1p(e[0] * e[1] / e_1) / a  # C = -log(1 + e(u) e(v) / e(1)) / α

        def slope(e_u, e_v):  # ∂C/∂u = exp(-αu) e(v) / (e(1) + e(u) e(v))
            return (1 + e_u) * e_v / (e_1 + e_u * e_v)

        density = -a * e_1 * (1 + e[0]) * (1 + e[1]) / (e_1 + e[0] * e[1]) ** 2  # ∂²C/∂u∂v

        # The copula's tau, shock aside, is 1 - 4 (1 - ∫ αz / (exp(αz) - 1) dz) / α over (0, 1), here by quadrature.
        nodes, weights = np.polynomial.legendre.leggauss(32)
        az = a * (nodes + 1) / 2
        pm.Deterministic("kendall_tau", 1 - 4 * (1 - pt.sum(weights / 2 * az / pt.expm1(az))) / a)

        # The likelihood. A life that is censored leaves S as it is, and a death differentiates it.
        alive = copula * spared  # S(t, s)
        dies = f * slope(e, e[::-1]) * spared  # D: this life dies, not in the shock, and the partner is alive
        first_dies = pt.where(np.where(deaths == 1, dead[0], times[0] < times[1]), dies[0], dies[1])

        # If the survivor had left earlier, the death may have been the shock's: -∂S/∂t = D + λS.
        one_death = first_dies + couples.left_early * shock * alive

        # So may a second death: ∂²S/∂t∂s = f_x f_y ∂²C/∂u∂v exp(-λs) + λD. The paper misprints that last sign.
        two_deaths = f[0] * f[1] * density * spared + shock * first_dies

        # A tie is the singular diagonal, λ S(t, t), or else either death with the other inside the window:
        # D(t, t) - D(t, t + window).
        later = u * pt.exp(shock * window - dispersion * hazard * pt.expm1(window / dispersion))  # u(t + window)
        outlasted = f * slope(e, pt.expm1(-a * later)[::-1]) * spared * pt.exp(-shock * window)
        tie = shock * alive + (dies - outlasted).sum(axis=0)

        likelihood = pt.where(deaths == 0, alive, pt.where(deaths == 1, one_death, pt.where(tied, tie, two_deaths)))

        # Observed, and not a Potential, so that pm.compute_log_likelihood gives each couple's term.
        pm.CustomDist("couples", pt.log(likelihood), logp=lambda _, terms: terms, observed=deaths, dims="couple")
    return model
