"""Log-likelihoods and prices against values computed elsewhere."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from laws import basis_of, couples_of, each_case

import jointlife as jl


@each_case()
def test_log_likelihood_in_numpy(case):
    found = basis_of(case["model"], case["parameters"]).loglik(couples_of(case["couples"]))
    np.testing.assert_allclose(found, case["loglik"], rtol=0, atol=1e-8)


@each_case()
@pytest.mark.parametrize("symbolic", [False, True])
def test_log_likelihood_in_pymc(case, symbolic):
    married = {name: value for name, value in case["parameters"].items() if name.startswith("married")}
    built = jl.Model(**case["model"], fixed=married).build(couples_of(case["couples"]), symbolic=symbolic)
    observed = built["couples"]
    logp = pm.logp(observed, built.rvs_to_values[observed])
    # The interpreter runs the same graph, and spares the tests forty compilations.
    function = pytensor.function(built.free_RVs, logp, mode=pytensor.compile.mode.Mode("py", None))
    found = function(*(case["parameters"][variable.name] for variable in built.free_RVs))
    np.testing.assert_allclose(found, case["loglik"], rtol=0, atol=1e-8)


@each_case()
def test_prices(case):
    basis = basis_of(case["model"], case["parameters"])
    for price in case["prices"]:
        contract = getattr(jl, price["contract"])(**price["options"])
        assert basis.quote(contract, case["ages"], case["interest"]).mean == pytest.approx(price["value"], rel=1e-6)
