"""What `fit` samples is the density of the PyMC model, for every kind of law."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from laws import MARGINS, UNIFORM, VARIED, basis_of, each_law, entrants

import jointlife as jl
from jointlife.inference.compiler.density import Density
from jointlife.inference.sampler import coreset
from jointlife.inference.sampler.maximum import find_maximum
from jointlife.models.specification import specification_of

INTERPRETED = pytensor.compile.mode.Mode("py", None)


@each_law(VARIED)
def test_fast_and_exact_densities_agree(options, values):
    married = {name: value for name, value in values.items() if name.startswith("married")}
    model, rng = jl.Model(**options, fixed=married), np.random.default_rng(0)
    couples = basis_of(options, values).simulate(entrants(3000, 5.0), seed=1)
    density = Density(specification_of(model), couples)
    maximum = find_maximum(density, rng)

    def near(count, reach):
        return maximum.z + reach * rng.normal(size=(count, len(maximum.z))) @ maximum.scale.T

    thetas = density.theta(near(30, 1))
    in_numpy = model.at(**dict(zip(density.names, thetas.T))).loglik(couples).sum(axis=1)
    np.testing.assert_allclose([density.total(density.rows, theta)[0] for theta in thetas], in_numpy, rtol=1e-10)

    function, z = density.log_posterior(), near(1, 1)[0]
    differences = [(function(z + step)[0] - function(z - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(z))]
    np.testing.assert_allclose(function(z)[1], differences, rtol=1e-4, atol=1e-4)

    rows = coreset.compress(density, density.theta(near(32, 1.5)), 1e-3, rng)
    assert sum(map(len, rows.values())) < len(couples) / 4
    assert np.std([density.total(rows, theta)[0] for theta in thetas] - in_numpy) < 0.02


PRIORS = {
    "defaults": jl.Model.named("emo-frank-age-gap"),
    "truncated": jl.Model(margins="weibull", copula="gumbel", shock="latent"),
    "multistate": jl.Model.named("freund-frailty", margins="makeham"),
    "every family": jl.Model(
        copula="fgm",
        shock="observed",
        priors={
            "mode_m": "Uniform(70, 100)",
            "mode_f": "LogNormal(4.5, 0.1)",
            "dispersion_m": "Gamma(20, 2)",
            "dispersion_f": "Normal(9, 4)",
            "alpha": "Beta(2, 3)",
            "shock_rate": "Exponential(900)",
        },
    ),
    "fixed beta1": jl.Model.named("joe-age-gap", fixed={**MARGINS, "beta1": -0.05}),
    "prior on beta1": jl.Model.named("frank-age-gap", margins=UNIFORM, priors={"beta1": "Normal(0.01, 0.03)"}),
}


@pytest.mark.parametrize("name", PRIORS)
def test_the_sampled_posterior_is_that_of_the_pymc_model(name):
    model, couples = PRIORS[name], jl.datasets.sample()[:300]
    built, density = (
        pm.model.transform.conditioning.remove_value_transforms(model.build(couples)),
        Density(specification_of(model), couples),
    )
    in_pymc, function = built.compile_logp(mode=INTERPRETED), density.log_posterior()
    gaps = []
    for z in np.random.default_rng(0).normal(0, 0.4, (5, len(density.free))):
        steps = 1e-6 * np.eye(len(z))
        jacobian = (density.theta(z + steps) - density.theta(z - steps))[:, density.free] / 2e-6
        point = dict(zip(model.priors, density.theta(z[None])[0, density.free]))
        gaps.append(function(z)[0] - in_pymc(point) - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-6
