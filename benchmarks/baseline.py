"""`emo-frank` as a competent user would write it in plain PyMC: every case on every row, chosen by switch."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

WINDOW = 5.5 / 365.25


def logp(outcome, ages, mode_m, dispersion_m, mode_f, dispersion_f, alpha, shock):
    t, s, dead_x, dead_y = (outcome[..., k] for k in range(4))

    def life(age, mode, dispersion, time):
        scale = pt.exp((age - mode) / dispersion)
        alive = pt.exp(-scale * pt.expm1(time / dispersion) + shock * time)
        return alive, alive * (scale * pt.exp(time / dispersion) / dispersion - shock)

    def pieces(t, s):
        """Both alive, x dies, y dies and both die, each with the shock not yet come."""
        (u, f), (v, g) = life(ages[..., 0], mode_m, dispersion_m, t), life(ages[..., 1], mode_f, dispersion_f, s)
        a, b, whole = pt.expm1(-alpha * u), pt.expm1(-alpha * v), pt.expm1(-alpha)
        spared, below = pt.exp(-shock * pt.maximum(t, s)), whole + a * b
        both = -alpha * whole * (a + 1) * (b + 1) / below**2 * f * g
        return [
            spared * piece
            for piece in (-pt.log1p(a * b / whole) / alpha, (a + 1) * b / below * f, (b + 1) * a / below * g, both)
        ]

    alive, x_dies, y_dies, both = pieces(t, s)
    z = pt.minimum(t, s)
    alive_z, x_at_z, y_at_z, _ = pieces(z, z)
    tie = shock * alive_z + x_at_z - pieces(z, z + WINDOW)[1] + y_at_z - pieces(z + WINDOW, z)[2]
    two = pt.switch(pt.abs(t - s) <= WINDOW, tie, both + shock * pt.switch(t < s, x_dies, y_dies))
    return pt.log(pt.switch(dead_x, pt.switch(dead_y, two, x_dies), pt.switch(dead_y, y_dies, alive)))


def model(couples):
    ages = np.column_stack([couples.age_x, couples.age_y])
    outcome = np.column_stack([couples.time_x, couples.time_y, couples.dead_x, couples.dead_y])
    with pm.Model() as built:
        margins, hazards = [], []
        for sex, youngest in zip("mf", ages.min(axis=0)):
            mode, dispersion = pm.Normal(f"mode_{sex}", 87, 10), pm.LogNormal(f"dispersion_{sex}", 2.3, 0.5)
            margins += [mode, dispersion]
            hazards.append(pt.exp((youngest - mode) / dispersion) / dispersion)
        # The textbook formula is 0 / 0 at α = 0, so the prior starts just off it.
        alpha, shock = pm.Normal("alpha", 0.01, 6), pm.Uniform("shock_rate", 0, pt.minimum(*hazards))
        pm.CustomDist(
            "couples", ages, *margins, alpha, shock, logp=logp, signature="(2),(),(),(),(),(),()->(4)", observed=outcome
        )
    return built
