"""What users stored with a release still opens, whole. Never rewrite the files in tests/formats."""

import json
from pathlib import Path

import pytest

import jointlife as jl

FORMATS = Path(__file__).parents[1] / "formats"
EXPECTED = json.loads((FORMATS / "expected.json").read_text())


def assert_whole(basis, expected):
    pension = basis.quote(jl.Annuity.reversionary(), (65, 62), 0.03, **expected.get("given", {}))
    # Stored prices for bereavement on tables came from integrals that were off by 7e-6, as the plain solver shows.
    integrated = not isinstance(basis.model.options["margins"], str) and basis.model.options["bereavement"] != "none"
    assert pension.mean == pytest.approx(expected["pension"], rel=1e-5 if integrated else 1e-6)
    if "means" in expected:
        assert dict(basis.model.priors) == expected["priors"]
        assert basis.summary()["mean"].to_dict() == pytest.approx(expected["means"])
    if "couples" in expected:
        assert (len(basis.couples), basis.loo().elpd) == (expected["couples"], pytest.approx(expected["loo"]))
    if "loglik" in expected:
        assert basis.loglik(basis.couples).mean(axis=0).sum() == pytest.approx(expected["loglik"])


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_file_opens_and_a_fit_can_be_saved_again(name, tmp_path):
    basis = jl.load(FORMATS / name)
    assert_whole(basis, EXPECTED[name])
    if name.endswith(".nc"):
        assert_whole(jl.load(basis.save(tmp_path / name)), EXPECTED[name])


def test_a_model_file_of_format_3_keeps_its_pooling_and_its_prior():
    model = jl.Model.read(FORMATS / "model-3-pooled.toml")
    assert (model.options["covariates"], model.priors["alpha"]) == ("(1 | scheme)", "StudentT(4, 2, 2)")


def test_every_stored_file_is_tested():
    stored = {path.name for path in FORMATS.iterdir() if path.suffix in (".nc", ".toml")}
    assert stored == {*EXPECTED, "model-3-pooled.toml"}
