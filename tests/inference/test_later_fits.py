"""A sound fit with a choice that this release does not have."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import jointlife as jl
from jointlife.models.options import CHOICES

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize(
    ("name", "group", "keys", "value"),
    [
        *(("fit-1-pymc6.nc", "about", ("model", option), "novel") for option in (*CHOICES, "margins")),
        ("fit-1-pymc6.nc", "about", ("model", "priors", "grief_m"), "novel(1, 2)"),
        ("fit-2-select-tables.nc", "about", ("model", "margins", 0, "fractional"), "novel"),
        ("fit-3-covariates.nc", "couples", ("partner_deaths",), "novel"),
    ],
)
def test_an_unknown_value_is_named_and_not_called_damage(tmp_path, name, group, keys, value):
    path = shutil.copyfile(FORMATS / name, tmp_path / "next.nc")
    with h5py.File(path, "r+") as file:
        place = content = json.loads(file[group].pop("json")[...].tobytes())
        for key in keys[:-1]:
            place = place[key]
        place[keys[-1]] = value
        file[group]["json"] = np.frombuffer(json.dumps(content).encode(), "u1")
    with pytest.raises(jl.InputError, match=r"next\.nc .*later release.*Unknown .*'novel'.* Choose from: "):
        jl.load(path)
