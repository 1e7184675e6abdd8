"""The laws that tests range over, and small builders."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointlife as jl

DATA = Path(__file__).parents[1] / "data"
COLUMNS = ["age_x", "age_y", "time_x", "time_y", "dead_x", "dead_y"]
MARGINS = {"mode_m": 86.2, "dispersion_m": 10.1, "mode_f": 92.0, "dispersion_f": 8.1}
GRIEF = {"widowed_m": 1.6, "widowed_f": 2.4, "grief_m": 40.0, "grief_f": 25.0, "grief_years": 0.05}
STRAIN = {"strain_m": 2.0, "strain_f": 1.5, "strain_years": 1.5}
LINGERING = {**GRIEF, **STRAIN, "lingering_m": 0.8, "lingering_f": 1.3, "lingering_years": 7, "lingering_ageing": 0.12}

# Computed independently, by high-precision differentiation and quadrature of each law's definition.
REFERENCE = json.loads((Path(__file__).parent / "reference" / "laws.json").read_text())


def label(options):
    return "-".join(value if isinstance(value, str) else f"table-{value[0].fractional}" for value in options.values())


def each_case():
    return pytest.mark.parametrize("case", REFERENCE, ids=lambda case: label(case["model"]))


def table(mode, dispersion, last_age=110, **adjustments):
    ages = np.arange(last_age)
    q = -np.expm1(-0.002 - np.exp((ages - mode) / dispersion) * np.expm1(1 / dispersion))
    return jl.LifeTable((*q, 1.0), 0).adjusted(**adjustments)


UNIFORM = (table(86.2, 10.1, 105), table(92, 8.1, 108))
IMPROVING = (
    table(86.2, 10.1, fractional="constant-force", improvement=0.01, accident=0.001),
    table(92, 8.1, fractional="constant-force", improvement=0.015),
)

# Every law with a density: the reference cases, and what they leave out.
FITTABLE = [
    *((case["model"], case["parameters"]) for case in REFERENCE),
    # New laws go here, since some tests pick cases by their position from either end.
    ({"bereavement": "three-speed", "shock": "latent"}, {**MARGINS, **LINGERING, "shock_rate": 0.001}),
    ({"bereavement": "two-speed", "shock": "latent"}, {**MARGINS, **GRIEF, **STRAIN, "shock_rate": 0.004}),
    ({"frailty": "gamma", "origin": "birth"}, {**MARGINS, "frailty_variance": 0.4}),
    ({"margins": UNIFORM, "copula": "frank", "shock": "observed"}, {"alpha": 3.0, "shock_rate": 0.0015}),
    ({"margins": IMPROVING, "copula": "clayton", "origin": "birth"}, {"alpha": 0.7}),
    ({"margins": UNIFORM, "bereavement": "decaying", "shock": "latent"}, {**GRIEF, "shock_rate": 0.002}),
    (
        {"margins": IMPROVING, "bereavement": "two-speed", "frailty": "gamma"},
        {**GRIEF, **STRAIN, "frailty_variance": 0.2},
    ),
]
# The first 27 cross five copulas with five settings, and every third of them meets each copula and each setting.
# That is enough for a slow test of code that treats all copulas alike. So is one of the four with an age gap.
VARIED = [*FITTABLE[1:27:3], *FITTABLE[27:30], *FITTABLE[33:]]
PRICING_ONLY = [
    ({"copula": "upper"}, MARGINS),
    ({"copula": "lower"}, MARGINS),
    (
        {"copula": "frechet", "shock": "latent"},
        {**MARGINS, "weight_upper": 0.3, "weight_lower": 0.1, "shock_rate": 0.002},
    ),
    ({"margins": UNIFORM, "copula": "mardia"}, {"spearman_rho": 0.14}),
]


def each_law(laws):
    return pytest.mark.parametrize(("options", "values"), laws, ids=[label(options) for options, _ in laws])


def basis_of(options, values):
    return jl.Model(**options).at(**values)


def couples_of(rows, sexes="MF", **options):
    frame = pd.DataFrame(rows, columns=COLUMNS).assign(sex_x=sexes[0], sex_y=sexes[1])
    return jl.read_couples(frame, time_unit="years", **options)


def entrants(count, years, seed=0, ages=(65, 88)):
    rng = np.random.default_rng(seed)
    age_x = rng.uniform(*ages, count)
    age_y = np.clip(age_x - rng.normal(2, 5, count), *ages)
    return couples_of(np.column_stack([age_x, age_y, np.tile([years, years, 0, 0], (count, 1))]))


def scattered(basis, count, seed=0):
    """A basis of many draws scattered about a basis of one."""
    rng = np.random.default_rng(seed)
    spreads = {name: 0.005 if abs(value[0]) > 60 else 0.04 for name, value in basis.draws.items()}
    return basis.model.at(
        **{name: value * np.exp(rng.normal(0, spreads[name], count)) for name, value in basis.draws.items()}
    )


def few_policies(count=6):
    """The first of the sample policies. The whole file takes many seconds on a basis of many draws."""
    return pd.read_csv(DATA / "policies.csv", nrows=count)
