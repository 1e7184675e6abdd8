"""Freund's model with a bereavement that fades, after Gouriéroux and Lu (2015), and a common shock, in plain PyMC.

    hazard while both live:                μ(age) + λ
    hazard w years after a partner dies:   μ(age) (widowed + grief exp(-w / grief_years)) + λ

There is no copula: the lives depend on each other through bereavement, and through a shock of rate λ that kills whoever
is alive. Time runs from entry and every chance is given that both were then alive, which is the left truncation.

This is the density of jointlife's "freund", to copy and change. To sample it:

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
    if couples.left_early.any():  # the one who stayed may have been widowed unseen, which takes an integral
        raise ValueError("This model cannot score a life whose partner left earlier. Use couples.censored_together().")

    # Arrays are by life and couple, so [::-1] is the partner, and one formula serves both lives.
    dead, times = np.array([couples.dead_x, couples.dead_y]), np.array([couples.time_x, couples.time_y])
    deaths, tied = dead.sum(axis=0), couples.tied
    x_first = np.where(deaths == 1, dead[0], times[0] < times[1])
    window = 0.0 if couples.tie_days is None else (couples.tie_days + 0.5) / 365.25  # gaps are rounded to days

    with pm.Model(coords={"life": ["x", "y"], "couple": np.arange(len(couples))}) as model:
        age = pm.Data("age", np.array([couples.age_x, couples.age_y]), dims=("life", "couple"))
        male = pm.Data("male", np.array([couples.male_x, couples.male_y]), dims=("life", "couple"))
        t = pm.Data("years_together", times.min(axis=0), dims="couple")
        w = pm.Data("years_widowed", np.where(tied, window, np.ptp(times, axis=0)), dims="couple")

        # The priors. At their medians grief × grief_years is 1: as much risk as one more year of ordinary mortality.
        mode_m, dispersion_m = pm.Normal("mode_m", 87, 10), pm.LogNormal("dispersion_m", 2.3, 0.5)
        mode_f, dispersion_f = pm.Normal("mode_f", 87, 10), pm.LogNormal("dispersion_f", 2.3, 0.5)
        widowed_m, grief_m = pm.LogNormal("widowed_m", 0, 1), pm.LogNormal("grief_m", 3, 1.5)
        widowed_f, grief_f = pm.LogNormal("widowed_f", 0, 1), pm.LogNormal("grief_f", 3, 1.5)
        grief_years = pm.LogNormal("grief_years", -3, 1.2)
        shock = pm.HalfNormal("shock_rate", 0.005)  # latent: it adds to the margins, so they set it no bound

        # Gompertz margins, which describe the married, shock aside: μ(t) = exp((age + t - mode) / dispersion) /
        # dispersion.
        mode, dispersion = pt.where(male, mode_m, mode_f), pt.where(male, dispersion_m, dispersion_f)
        hazard = pt.exp((age + t - mode) / dispersion) / dispersion
        cumulative = dispersion * hazard * -pt.expm1(-t / dispersion)  # H(t) = ∫ μ from entry to t

        # Every couple lived together until t: S(t, t) = exp(-H_x(t) - H_y(t) - λt).
        loglik = -cumulative[0] - cumulative[1] - shock * t

        # Bereavement. Few couples have a death, so the rest is worked out for those alone.
        rows = np.flatnonzero(deaths > 0)
        male, hazard, dispersion, w = male[:, rows], hazard[:, rows], dispersion[:, rows], w[rows]
        widowed, grief = pt.where(male, widowed_m, widowed_f), pt.where(male, grief_m, grief_f)

        # w years after the loss, μ(t + w) exp(-w / grief_years) = μ(t) exp(kw), whose integral is μ(t) (exp(kw) - 1) /
        # k.
        k = 1 / dispersion - 1 / grief_years
        ageing, fading = pt.expm1(w / dispersion), pt.expm1(k * w)
        widowed_hazard = hazard * (widowed * (1 + ageing) + grief * (1 + fading)) + shock
        widowed_cumulative = hazard * (widowed * dispersion * ageing + grief * fading / k) + shock * w  # W

        # This life dies at t, and the partner lives w years more: μ(t) exp(-W). A second death adds the survivor's
        # hazard.
        dies = pt.log(hazard) - widowed_cumulative[::-1] + (deaths[rows] == 2) * pt.log(widowed_hazard[::-1])
        apart = pt.where(x_first[rows], dies[0], dies[1])

        # A tie is the singular diagonal, λ, or else either death with the other inside the window: μ(t) (1 - exp(-W)).
        tie = pt.log(shock + (hazard * -pt.expm1(-widowed_cumulative[::-1])).sum(axis=0))
        loglik = loglik[rows].inc(pt.where(tied[rows], tie, apart))

        # Observed, and not a Potential, so that pm.compute_log_likelihood gives each couple's term.
        pm.CustomDist("couples", loglik, logp=lambda _, terms: terms, observed=deaths, dims="couple")
    return model
