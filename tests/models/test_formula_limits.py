"""Formulas that could be misread, or could take for ever, and routes on which covariates could be lost."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jointlife as jl
from jointlife.errors import DataWarning, InputError
from jointlife.models.covariates.couples import columns_used
from jointlife.models.covariates.design import Design
from jointlife.models.specification import specification_of


def with_columns(**columns):
    couples = jl.datasets.sample()[:1500]
    values = {name: np.resize(column, len(couples)) for name, column in columns.items()}
    return replace(couples, covariates=pd.DataFrame(values), entry_year=np.full(len(couples), 2000.5))


def learned(formula, couples):
    return specification_of(jl.Model(covariates=formula)).learned_from(couples).options.covariates


def test_a_name_that_ends_in_y_is_not_the_partners_column():
    couples = with_columns(count=[1, 2, 3], county=[4, 6], smokerX=[0, 1], **{"Smoker y": [0, 0, 1]})
    assert columns_used([learned("count + smoker", couples)], couples) == ["count", "smokerX", "Smoker y"]


def test_levels_may_be_negative():
    assert list(Design.of("C(k, levels=[0, -1, 1])").effects) == ["k=-1", "k=1"]


@pytest.mark.parametrize(
    "formula",
    [
        ":".join(f"(a{k} + b{k})" for k in range(40)),
        "*".join(f"({'+'.join(f'{name}{k}' for k in range(30))})" for name in "abcdef"),
        " %in% ".join(f"(a{k} + b{k})" for k in range(40)),
        ":".join(f"C(a{k}, levels=[0, 1])" for k in range(30)),
        ":".join(f"C(a{k}, levels=[0, 1])" for k in range(7)),
    ],
    ids=["brackets", "crossed", "nested", "categories", "127 effects"],
)
def test_a_formula_that_multiplies_out_too_far_is_refused(formula):
    with pytest.raises(InputError, match=r"a few at most|over the limit"):
        jl.Model(covariates=formula)


def test_a_long_plain_formula_is_accepted():
    assert len(Design.of(" + ".join(f"a{k} + a{k}:b" for k in range(50))).effects) == 100


@pytest.mark.parametrize("damage", [{"centre": float("nan")}, {"spread": 0}])
def test_a_stored_design_needs_usable_numbers(damage):
    stored = Design.of("pension").to_json()
    stored["covariates"][0] |= damage
    with pytest.raises(InputError):
        Design.from_json(stored)


def test_a_column_named_year_is_not_passed_over_in_silence():
    with pytest.warns(DataWarning, match="column year"):
        learned("year", with_columns(year=[1, 2, 3]))


def test_the_dependence_cannot_follow_the_running_year():
    with pytest.raises(InputError, match="entry_year"):
        jl.Model(copula="frank", dependence_covariates="year")


def test_crossing_with_sex_is_told_what_to_write():
    with pytest.raises(InputError, match="smoker:sex"):
        learned("smoker*sex", with_columns(smoker=[0, 1]))


def test_two_stages_refuse_partners_who_were_not_watched():
    couples = jl.read_couples(jl.datasets.sample()[:1500].to_frame(), partner_deaths="found")
    with pytest.raises(InputError, match="only where the member died"):
        jl.Model.named("frank").estimate(couples, "ifm")


def test_the_copula_test_sees_categories_of_the_dependence():
    """With everyone in the second category, doubling the strength is the same as doubling α."""
    couples, margins = with_columns(region=["south"]), (jl.Gompertz(86, 10), jl.Gompertz(92, 8))
    plain = jl.Model(margins=margins, copula="frank", fixed={"alpha": 4})
    scaled = jl.Model(
        margins=margins,
        copula="frank",
        dependence_covariates="C(region, levels=['north', 'south'])",
        fixed={"alpha": 2, "dependence[region=south]": np.log(2)},
    )
    settled = specification_of(scaled).learned_from(with_columns(region=["north", "south"])).model
    found = [jl.cramer_von_mises(model, couples, replications=9, seed=1).statistic for model in (plain, settled)]
    assert found[0] == pytest.approx(found[1], rel=1e-9)
