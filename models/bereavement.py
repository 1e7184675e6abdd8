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

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

if TYPE_CHECKING:
    from jointlife import Couples


class Life(NamedTuple):
    """The age at entry, and the parameters of that life's sex."""

    age: pt.TensorVariable
    mode: pt.TensorVariable
    dispersion: pt.TensorVariable
    widowed: pt.TensorVariable
    grief: pt.TensorVariable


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

    # In the formulas x is the only life to die, or else the earlier.
    deaths = couples.dead_x.astype(int) + couples.dead_y
    who_is_x = np.where(deaths == 1, couples.dead_y, couples.time_y < couples.time_x).astype(int)
    # Each formula sees only its own rows: one worked out and then discarded could still put a NaN in the gradient.
    both_alive = np.flatnonzero(deaths == 0)
    one_died = np.flatnonzero(deaths == 1)
    died_apart = np.flatnonzero((deaths == 2) & ~couples.tied)
    died_together = np.flatnonzero(couples.tied)
    window = 0.0 if couples.tie_days is None else (couples.tie_days + 0.5) / 365.25  # gaps are rounded to days

    with pm.Model(coords={"life": ["x", "y"], "couple": np.arange(len(couples))}) as model:
        age = pm.Data("age", np.array([couples.age_x, couples.age_y]), dims=("life", "couple"))
        male = pm.Data("male", np.array([couples.male_x, couples.male_y]), dims=("life", "couple"))
        time = pm.Data("time", np.array([couples.time_x, couples.time_y]), dims=("life", "couple"))

        # The priors. At their medians grief × grief_years is 1: as much risk as one more year of ordinary mortality.
        mode_m, dispersion_m = pm.Normal("mode_m", 87, 10), pm.LogNormal("dispersion_m", 2.3, 0.5)
        mode_f, dispersion_f = pm.Normal("mode_f", 87, 10), pm.LogNormal("dispersion_f", 2.3, 0.5)
        widowed_m, grief_m = pm.LogNormal("widowed_m", 0, 1), pm.LogNormal("grief_m", 3, 1.5)
        widowed_f, grief_f = pm.LogNormal("widowed_f", 0, 1), pm.LogNormal("grief_f", 3, 1.5)
        grief_years = pm.LogNormal("grief_years", -3, 1.2)
        shock = pm.HalfNormal("shock_rate", 0.005)  # latent: it adds to the margins, so they set it no bound
        by_sex = (mode_m, mode_f), (dispersion_m, dispersion_f), (widowed_m, widowed_f), (grief_m, grief_f)

        def lives(rows):  # x, y, and the times t and s at which each died or was last seen
            at_x, at_y = (who_is_x[rows], rows), (1 - who_is_x[rows], rows)
            x, y = (Life(age[at], *(pt.where(male[at], his, hers) for his, hers in by_sex)) for at in (at_x, at_y))
            return x, y, time[at_x], time[at_y]

        # Gompertz margins, which describe the married, shock aside.
        def hazard(life, t):  # μ(t) = exp((age + t - mode) / dispersion) / dispersion
            return pt.exp((life.age + t - life.mode) / life.dispersion) / life.dispersion

        def cumulative(life, t):  # H(t) = ∫ μ from entry to t
            return pt.exp((life.age - life.mode) / life.dispersion) * pt.expm1(t / life.dispersion)

        # Bereavement, for a life widowed at t.
        def widowed_hazard(life, t, s):  # at s, shock included
            return hazard(life, s) * (life.widowed + life.grief * pt.exp(-(s - t) / grief_years)) + shock

        def widowed_cumulative(life, t, s):  # W(t, s), its integral from t to s
            # μ(t + w) exp(-w / grief_years) = μ(t) exp(kw), whose integral is μ(t) (exp(kw) - 1) / k.
            k = 1 / life.dispersion - 1 / grief_years
            lasting = life.widowed * (cumulative(life, s) - cumulative(life, t))
            fading = life.grief * hazard(life, t) * pt.expm1(k * (s - t)) / k
            return lasting + fading + shock * (s - t)

        def log_alive(x, y, t):  # S(t, t) = exp(-H_x(t) - H_y(t) - λt)
            return -cumulative(x, t) - cumulative(y, t) - shock * t

        def log_dies(x, y, t, s):  # D(t, s) = S(t, t) μ_x(t) exp(-W_y(t, s)): x dies at t, and y is alive at s
            return log_alive(x, y, t) + pt.log(hazard(x, t)) - widowed_cumulative(y, t, s)

        # The likelihood. A life that is censored only has to survive, and a death multiplies that by its hazard.
        loglik = pt.zeros(len(couples))
        x, y, t, _ = lives(both_alive)
        loglik = loglik[both_alive].set(log_alive(x, y, t))
        loglik = loglik[one_died].set(log_dies(*lives(one_died)))

        # -∂D/∂s = D(t, s) × the survivor's hazard at s.
        x, y, t, s = lives(died_apart)
        loglik = loglik[died_apart].set(log_dies(x, y, t, s) + pt.log(widowed_hazard(y, t, s)))

        # A tie is the singular diagonal, λ S(t, t), or else either death with the other inside the window:
        # D(t, t) - D(t, t + window) = S(t, t) μ_x(t) (1 - exp(-W_y(t, t + window))).
        x, y, t, _ = lives(died_together)
        x_first = hazard(x, t) * -pt.expm1(-widowed_cumulative(y, t, t + window))
        y_first = hazard(y, t) * -pt.expm1(-widowed_cumulative(x, t, t + window))
        loglik = loglik[died_together].set(log_alive(x, y, t) + pt.log(shock + x_first + y_first))

        # Observed, and not a Potential, so that pm.compute_log_likelihood gives each couple's term.
        pm.CustomDist("couples", loglik, logp=lambda _, terms: terms, observed=deaths, dims="couple")
    return model
