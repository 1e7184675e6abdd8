"""`emo-frank` as others would write it, with jointlife's priors: in plain PyMC, and by an expert in NumPyro."""

import numpy as np

WINDOW = 5.5 / 365.25
NAMES = ("mode_m", "dispersion_m", "mode_f", "dispersion_f", "alpha", "shock_rate")


def pieces(xp, age_x, age_y, t, s, mode_m, dispersion_m, mode_f, dispersion_f, alpha, shock):
    """Both alive, x dies, y dies and both die, each with the shock not yet come."""

    def life(age, mode, dispersion, time):
        scale, growth = xp.exp((age - mode) / dispersion), xp.exp(time / dispersion)
        alive = xp.exp(scale * (1 - growth) + shock * time)
        return alive, alive * (scale * growth / dispersion - shock)

    (u, f), (v, g) = life(age_x, mode_m, dispersion_m, t), life(age_y, mode_f, dispersion_f, s)
    a, b, whole = xp.exp(-alpha * u) - 1, xp.exp(-alpha * v) - 1, xp.expm1(-alpha)
    below = whole + a * b
    both = -alpha * whole * (a + 1) * (b + 1) / below**2 * f * g
    return -xp.log(below / whole) / alpha, (a + 1) * b / below * f, (b + 1) * a / below * g, both


def lowest_hazard(xp, couples, mode_m, dispersion_m, mode_f, dispersion_f):
    return xp.minimum(
        xp.exp((couples.age_x.min() - mode_m) / dispersion_m) / dispersion_m,
        xp.exp((couples.age_y.min() - mode_f) / dispersion_f) / dispersion_f,
    )


def pymc_model(couples):
    """Each formula once on every row, chosen by switch. Only the few ties need more."""
    import pymc as pm
    import pytensor.tensor as pt

    ties = np.flatnonzero(couples.tied)

    def logp(outcome, ages, *theta):
        (t, s, dead_x, dead_y), age_x, age_y = (outcome[..., k] for k in range(4)), ages[..., 0], ages[..., 1]
        theta = [value.squeeze() for value in theta]
        shock, first = theta[-1], pt.minimum(t, s)[ties]
        alive, x_dies, y_dies, both = pieces(pt, age_x, age_y, t, s, *theta)
        two = both + shock * pt.switch(t < s, x_dies, y_dies)
        chosen = pt.switch(dead_x, pt.switch(dead_y, two, x_dies), pt.switch(dead_y, y_dies, alive))
        # The ties at once, with y a window later, and with x a window later.
        later_x, later_y = np.array([[0], [0], [WINDOW]]), np.array([[0], [WINDOW], [0]])
        alive, x_dies, y_dies, _ = pieces(pt, age_x[ties], age_y[ties], first + later_x, first + later_y, *theta)
        tie = shock * alive[0] + x_dies[0] + y_dies[0] - pt.exp(-shock * WINDOW) * (x_dies[1] + y_dies[2])
        return pt.set_subtensor((pt.log(chosen) - shock * pt.maximum(t, s))[ties], pt.log(tie) - shock * first)

    ages = np.column_stack([couples.age_x, couples.age_y])
    outcome = np.column_stack([couples.time_x, couples.time_y, couples.dead_x, couples.dead_y])
    with pm.Model() as built:
        margins = []
        for sex in "mf":
            margins += [pm.Normal(f"mode_{sex}", 87, 10), pm.LogNormal(f"dispersion_{sex}", 2.3, 0.5)]
        # The textbook formula is 0 / 0 at α = 0, so the prior starts just off it.
        alpha, shock = pm.Normal("alpha", 0.01, 6), pm.Uniform("shock_rate", 0, lowest_hazard(pt, couples, *margins))
        signature = "(2),(),(),(),(),(),()->(4)"
        pm.CustomDist("couples", ages, *margins, alpha, shock, logp=logp, signature=signature, observed=outcome)
    return built


def pymc_draws(couples):
    import pymc as pm

    options = {"chains": 4, "cores": 2, "nuts_sampler": "pymc", "random_seed": 1, "progressbar": False}
    trace = pm.sample(1000, tune=1000, model=pymc_model(couples), **options)
    return {name: trace.posterior[name].values for name in NAMES}


def numpyro_draws(couples):
    """Rows split by outcome, a dense mass matrix, and chains in parallel. Ties take the cheaper, published term."""
    import numpyro

    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    from numpyro import distributions, infer

    dead_x, dead_y, tied = couples.dead_x, couples.dead_y, couples.tied
    first = np.minimum(couples.time_x, couples.time_y)
    columns = np.array([couples.age_x, couples.age_y, *np.where(tied, first, [couples.time_x, couples.time_y])])
    outcomes = (~dead_x & ~dead_y, dead_x & ~dead_y, ~dead_x & dead_y, dead_x & dead_y & ~tied, tied)

    def model():
        margins = []
        for sex in "mf":
            margins.append(numpyro.sample(f"mode_{sex}", distributions.Normal(87, 10)))
            margins.append(numpyro.sample(f"dispersion_{sex}", distributions.LogNormal(2.3, 0.5)))
        alpha = numpyro.sample("alpha", distributions.Normal(0.01, 6))
        share = numpyro.sample("share", distributions.Uniform(0, 1))
        shock = numpyro.deterministic("shock_rate", share * lowest_hazard(jnp, couples, *margins))
        for kind, rows in enumerate(outcomes):
            age_x, age_y, t, s = columns[:, rows]
            alive, x_dies, y_dies, both = pieces(jnp, age_x, age_y, t, s, *margins, alpha, shock)
            term = (alive, x_dies, y_dies, both + shock * jnp.where(t < s, x_dies, y_dies), shock * alive)[kind]
            numpyro.factor(f"outcome_{kind}", jnp.log(term).sum() - shock * np.maximum(t, s).sum())

    sampler = infer.NUTS(model, dense_mass=True, init_strategy=infer.init_to_median)
    chains = infer.MCMC(sampler, num_warmup=500, num_samples=1000, num_chains=4, progress_bar=False)
    chains.run(jax.random.PRNGKey(1))
    return {name: np.asarray(chains.get_samples(group_by_chain=True)[name]) for name in NAMES}
