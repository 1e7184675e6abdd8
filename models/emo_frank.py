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

    # In the formulas x is the only life to die, or else the earlier. The copula is symmetric, so either can be x.
    deaths = couples.dead_x.astype(int) + couples.dead_y
    who_is_x = np.where(deaths == 1, couples.dead_y, couples.time_y < couples.time_x).astype(int)
    # Each formula sees only its own rows: one worked out and then discarded could still put a NaN in the gradient.
    both_alive = np.flatnonzero(deaths == 0)
    widowed = np.flatnonzero((deaths == 1) & ~couples.left_early)
    partner_left = np.flatnonzero((deaths == 1) & couples.left_early)
    died_apart = np.flatnonzero((deaths == 2) & ~couples.tied)
    died_together = np.flatnonzero(couples.tied)
    window = 0.0 if couples.tie_days is None else (couples.tie_days + 0.5) / 365.25  # gaps are rounded to days

    with pm.Model(coords={"life": ["x", "y"], "couple": np.arange(len(couples))}) as model:
        ages, men = np.array([couples.age_x, couples.age_y]), np.array([couples.male_x, couples.male_y])
        age = pm.Data("age", ages, dims=("life", "couple"))
        male = pm.Data("male", men, dims=("life", "couple"))
        time = pm.Data("time", np.array([couples.time_x, couples.time_y]), dims=("life", "couple"))

        # The priors.
        mode_m, dispersion_m = pm.Normal("mode_m", 87, 10), pm.LogNormal("dispersion_m", 2.3, 0.5)
        mode_f, dispersion_f = pm.Normal("mode_f", 87, 10), pm.LogNormal("dispersion_f", 2.3, 0.5)
        alpha = pm.Normal("alpha", 0, 6)

        # Gompertz margins, which count deaths from every cause. A life is its age at entry, mode and dispersion.
        def hazard(life, t):  # μ(t) = exp((age + t - mode) / dispersion) / dispersion
            entry_age, mode, dispersion = life
            return pt.exp((entry_age + t - mode) / dispersion) / dispersion

        def cumulative(life, t):  # H(t) = ∫ μ from entry to t
            entry_age, mode, dispersion = life
            return pt.exp((entry_age - mode) / dispersion) * pt.expm1(t / dispersion)

        def lives(rows):  # x, y, and the times t and s at which each died or was last seen
            places = (who_is_x[rows], rows), (1 - who_is_x[rows], rows)
            x, y = (
                (age[at], pt.where(male[at], mode_m, mode_f), pt.where(male[at], dispersion_m, dispersion_f))
                for at in places
            )
            return x, y, time[places[0]], time[places[1]]

        # Frank's copula. With e(u) = exp(-αu) - 1, it is 0 / 0 at α = 0, where PyMC starts, so step just aside.
        a = alpha + pt.where(abs(alpha) < 1e-9, 2e-9, 0.0)

        def e(u):
            return pt.expm1(-a * u)

        def copula(u, v):  # C = -log(1 + e(u) e(v) / e(1)) / α
            return -pt.log1p(e(u) * e(v) / e(1)) / a

        def divisor(u, v):  # N = e(1) + e(u) e(v), as two terms of one sign, which cannot cancel when α is large
            return pt.exp(-a * u) * e(v) + pt.exp(-a * v) * e(1 - v)

        def slope(u, v):  # ∂C/∂u = exp(-αu) e(v) / N
            return pt.exp(-a * u) * e(v) / divisor(u, v)

        def density(u, v):  # ∂²C/∂u∂v = -α e(1) exp(-α(u + v)) / N²
            return -a * e(1) * pt.exp(-a * (u + v)) / divisor(u, v) ** 2

        # The copula's tau, shock aside, is 1 - 4 (1 - ∫ αz / (exp(αz) - 1) dz) / α over (0, 1), here by quadrature.
        nodes, weights = np.polynomial.legendre.leggauss(32)
        az = a * (nodes + 1) / 2
        pm.Deterministic("kendall_tau", 1 - 4 * (1 - pt.sum(weights / 2 * az / pt.expm1(az))) / a)

        # The shock is part of each margin, so λ cannot exceed the hazard of the youngest man or woman at entry.
        # If the data lack one sex, the youngest of the other stands in.
        man, woman = (ages[sex].min() if sex.any() else ages.min() for sex in (men, ~men))
        lowest_hazard = pt.minimum(hazard((man, mode_m, dispersion_m), 0), hazard((woman, mode_f, dispersion_f), 0))
        shock = pm.Uniform("shock_rate", 0, lowest_hazard)

        def u(life, t):  # u(t) = exp(-H(t) + λt), and v(s) is the same for y
            return pt.exp(shock * t - cumulative(life, t))

        def f(life, t):  # -du/dt = (μ(t) - λ) u(t)
            return (hazard(life, t) - shock) * u(life, t)

        def alive(x, y, t, s):  # S(t, s)
            return copula(u(x, t), u(y, s)) * pt.exp(-shock * pt.maximum(t, s))

        def dies(x, y, t, s):  # D(t, s) = f(t) ∂C/∂u exp(-λ max(t, s)): x dies at t, not in the shock; y is alive at s
            return f(x, t) * slope(u(x, t), u(y, s)) * pt.exp(-shock * pt.maximum(t, s))

        # The likelihood. A life that is censored leaves S as it is, and a death differentiates it.
        likelihood = pt.zeros(len(couples))
        likelihood = likelihood[both_alive].set(alive(*lives(both_alive)))
        likelihood = likelihood[widowed].set(dies(*lives(widowed)))

        # y had left before x died, so the death may have been the shock's: -∂S/∂t = D + λS.
        x, y, t, s = lives(partner_left)
        likelihood = likelihood[partner_left].set(dies(x, y, t, s) + shock * alive(x, y, t, s))

        # So may a second death: ∂²S/∂t∂s = f_x f_y ∂²C/∂u∂v exp(-λs) + λD. The paper misprints that last sign.
        x, y, t, s = lives(died_apart)
        own_causes = f(x, t) * f(y, s) * density(u(x, t), u(y, s)) * pt.exp(-shock * s)
        likelihood = likelihood[died_apart].set(own_causes + shock * dies(x, y, t, s))

        # A tie is the singular diagonal, λ S(t, t), or else either death with the other inside the window.
        x, y, t, _ = lives(died_together)
        x_first = dies(x, y, t, t) - dies(x, y, t, t + window)
        y_first = dies(y, x, t, t) - dies(y, x, t, t + window)
        likelihood = likelihood[died_together].set(shock * alive(x, y, t, t) + x_first + y_first)

        # Observed, and not a Potential, so that pm.compute_log_likelihood gives each couple's term.
        pm.CustomDist("couples", pt.log(likelihood), logp=lambda _, terms: terms, observed=deaths, dims="couple")
    return model
