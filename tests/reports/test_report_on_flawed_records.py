"""The report on records that are not whole: what can be drawn is, and the rest is left out with its reason."""

from dataclasses import replace

import numpy as np
import pytest
from laws import UNIFORM, entrants

import jointlife as jl

MODEL = jl.Model(margins=UNIFORM, multiplier="by-sex")


def with_lone_lives(couples):
    alone = np.arange(len(couples)) % 4 == 0
    copy = {"age_y": couples.age_x, "male_y": couples.male_x, "time_y": 0.0, "dead_y": False}
    changes = {name: np.where(alone, value, getattr(couples, name)) for name, value in copy.items()}
    return replace(couples, alone=alone, windows=None, **changes)


def by_year(couples):
    year = np.floor(couples.time_x)
    dead = couples.dead_x
    return replace(couples, time_x=np.where(dead, year, couples.time_x), dead_by_x=np.where(dead, year + 1, np.nan))


def unwatched(couples):
    seen = {"time_y": np.where(couples.dead_x, couples.time_y, 0), "dead_y": couples.dead_x & couples.dead_y}
    return replace(couples, partner_deaths="found", windows=None, **seen)


@pytest.mark.parametrize(
    ("flawed", "said"),
    [
        (with_lone_lives, ["no partner, men", "225 couples and 75 lives with no partner", "The points are"]),
        (by_year, ["known only to an interval", "needs the day of each death", "counts at its middle"]),
        (unwatched, ["counts only from the member", "left out, since the partners were not watched"]),
    ],
)
def test_the_report_goes_through(tmp_path, flawed, said):
    couples = flawed(MODEL.at(multiplier_m=1, multiplier_f=1).simulate(entrants(300, 8.0), seed=1))
    fit = MODEL.fit(couples, seed=1, draws=100, chains=2, progress=False)
    page = jl.write_report([fit], tmp_path / "report.html", ages=(70, 68)).read_text(encoding="utf-8")
    assert [words for words in said if words not in page] == []
    assert "Survival by age" in page
