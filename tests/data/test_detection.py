"""Flawed records are warned of until they are declared, and clean ones never are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scheme import MARGINS, as_durations, first_of_july, scheme, unwatched, written_as

import jointlife as jl

YEAR, MONTH = {"death_precision": "year"}, {"death_precision": "month"}
FOUND, UNDATED = {"partner_deaths": "found"}, {"partner_deaths": "found-undated"}
SHORT_GRIEF = {"widowed_m": 1.5, "widowed_f": 1.5, "grief_m": 8, "grief_f": 8, "grief_years": 0.15}


def mid_month(frame):
    return written_as(frame, "%Y-%m-15").astype({"death_x": "M8[s]", "death_y": "M8[s]"})


def advice(option):
    ((name, value),) = option.items()
    return f'{name}="{value}" (--{name.replace("_", "-")} {value})'


@pytest.mark.parametrize(
    ("flaw", "option", "sign"),
    [
        (first_of_july, YEAR, "day 1 of July"),
        (first_of_july, YEAR, "come from rounding"),
        (lambda frame: first_of_july(frame, frame.index % 10 == 0), YEAR, "day 1 of July"),
        (lambda frame: as_durations(first_of_july(frame)), YEAR, "deaths are whole years"),
        (mid_month, MONTH, "day 15 of a month"),
        (lambda frame: as_durations(mid_month(frame)), MONTH, "deaths are whole months"),
        (unwatched, FOUND, "where x died too"),
        (lambda frame: unwatched(frame, copied=True), UNDATED, "bear the member's date"),
    ],
)
def test_a_flaw_names_its_option_until_it_is_declared(flaw, option, sign):
    frame = flaw(scheme())
    assert any(sign in warning and advice(option) in warning for warning in jl.check(frame).warnings)
    declared = jl.check(frame, **option)
    assert declared.ok
    assert not declared.warnings


def test_either_life_may_be_the_unwatched_one():
    frame = scheme(3000)
    (warning,) = jl.check(frame.assign(death_x=frame["death_x"].where(frame["death_y"].notna()))).warnings
    assert "make that life y" in warning


def test_copied_dates_are_not_mended_by_found():
    (warning,) = jl.check(unwatched(scheme(), copied=True), **FOUND).warnings
    assert advice(UNDATED) in warning


def test_too_many_ties_for_a_shock():
    frame = scheme(3000)
    copied = frame["death_x"].notna() & (frame.index % 2 == 0)
    (warning,) = jl.check(frame.assign(death_y=frame["death_y"].mask(copied, frame["death_x"]))).warnings
    assert "neighbouring gaps suggest" in warning


def test_partners_on_record_only_once_the_member_has_died():
    frame = unwatched(scheme(1000))
    frame["birth_y"] = frame["birth_y"].where(frame["death_x"].notna())
    assert any("Give every partner's age" in warning for warning in jl.check(frame, **FOUND).warnings)


def test_rounded_dates_before_entry_name_the_option():
    with pytest.raises(jl.DataError, match=r'(?s)death before entry.*death_precision="year"'):
        jl.read_couples(written_as(scheme(3000), "%Y-07-01"))


@pytest.mark.parametrize("window", [0.5, 5.0, np.inf])
@pytest.mark.parametrize("name", ["canadian-emo-frank", "canadian-widowhood", "freund"])
def test_clean_data_raise_no_alarm(name, window):
    freund = jl.Model.named("freund").at(**MARGINS, **SHORT_GRIEF, shock_rate=0.0011)
    basis, sample = freund if name == "freund" else jl.load(name), jl.datasets.sample()
    for seed, count in enumerate((40, 400, 4000)):
        frame = basis.simulate(replace(sample[:count], windows=np.full((count, 2), window)), seed=seed).to_frame()
        frame[["time_x", "time_y"]] = np.ceil(frame[["time_x", "time_y"]] * 365.25) / 365.25
        found = jl.check(frame.assign(entry=pd.Timestamp("2010-01-01")))
        assert [warning for warning in found.warnings if "the prior is speaking" not in warning] == []


def test_the_real_data_raise_no_alarm(canadian_file):
    assert not jl.check(canadian_file).warnings


@pytest.mark.parametrize(
    ("flaw", "option", "model", "parameter", "false", "small"),
    [
        (unwatched, FOUND, jl.Model.named("frank"), "alpha", 3, 1.5),
        (first_of_july, YEAR, jl.Model(shock="latent"), "shock_rate", 0.0003, 0.0002),
    ],
)
def test_declaring_a_flaw_recovers_independence(flaw, option, model, parameter, false, small):
    frame, short = flaw(scheme()), {"seed": 1, "draws": 300, "tune": 200, "chains": 2}
    naive, declared = (model.fit(jl.read_couples(frame, **options), **short) for options in ({}, option))
    for fit, warned in ((naive, True), (declared, False)):
        quote = fit.quote(jl.Annuity.reversionary(), (65, 62), 0.03)
        assert any(advice(option) in warning for warning in quote.warnings) == warned
    assert naive.summary().loc[parameter, "mean"] > false
    mean, sd = declared.summary().loc[parameter, ["mean", "sd"]]
    assert abs(mean) < min(small, 3 * sd)
