"""Coarse dates, unwatched partners, lone lives and covariates are read, written back and simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scheme import MARGINS, as_durations, first_of_july, scheme, unwatched, written_as
from small_files import dated, written

import jointlife as jl

NAN = np.nan
FACTS = ["age_x", "age_y", "time_x", "time_y", "dead_x", "dead_y", "dead_by_x", "dead_by_y", "alone", "entry_year"]


def days(start, end):
    return (np.datetime64(end) - np.datetime64(start)).astype(int)


def interval(couples, life="x"):
    return np.column_stack([getattr(couples, f"time_{life}"), getattr(couples, f"dead_by_{life}")])


def durations(**columns):
    return pd.DataFrame({"age_x": 70, "age_y": 68, "time_y": 9, "dead_x": 1, "dead_y": 0, **columns})


@pytest.mark.parametrize(
    ("cell", "first", "following"),
    [
        *((cell, "1793-01-01", "1794-01-01") for cell in ("1793", 1793, 1793.0, "1793.0", "1793-00-00", "00/00/1793")),
        *((cell, "1793-12-01", "1794-01-01") for cell in ("1793-12", "12/1793", "Dec 1793", "1793-12-00", 17931200)),
        ("1799", "1799-01-01", "1799-12-31"),
    ],
)
def test_a_year_or_a_month_is_an_interval(cell, first, following):
    expected = [[days("1790-01-01", first), days("1790-01-01", following)], [1210, NAN]]
    np.testing.assert_allclose(interval(jl.read_couples(dated(cell, "1793-04-25"))) * 365.25, expected)


@pytest.mark.parametrize(
    ("cell", "fault"), [("1789", "before entry"), ("1800-01", "after the end"), ("1793-13", "not a date")]
)
def test_a_period_wholly_outside_is_a_fault(cell, fault):
    with pytest.raises(jl.DataError, match=fault):
        jl.read_couples(dated(cell))


def test_a_period_is_cut_at_entry_but_not_at_an_end_that_repeats_the_death():
    lives = pd.DataFrame(
        {"couple": [1, 2], "birth": "1940-01-01", "entry": "2010-10-01", "death": ["2010-07-01", "2012-07-01"]}
    )
    couples = jl.read_couples(lives.assign(end=lives["death"]), death_precision="year")
    np.testing.assert_allclose(interval(couples) * 365.25, [[0, 92], [457, 823]])


def test_other_coarse_dates_take_their_midpoints():
    couples = jl.read_couples(dated(None, birth="1721").assign(entry="1790-06", end="1799"))
    assert couples.age_x[0] * 365.25 == days("1721-01-01", "1790-06-16") - 182.5
    assert couples.time_x[0] * 365.25 == days("1790-06-16", "1799-01-01") + 182.5
    assert sum("midpoint" in note for note in couples.notes) == 3


def test_dead_by_is_in_the_unit_of_what_it_bounds():
    expected = [[1, 2], [3, NAN], [4, NAN]]
    in_months = durations(time_x=[12, 36, 48], dead_by_x=[24, 36, None])
    np.testing.assert_allclose(interval(jl.read_couples(in_months, time_unit="months")), expected)
    in_ages = durations(exit_age_x=[71, 73, 74], exit_age_y=77, dead_by_age_x=[72, 73, None]).drop(columns="time_y")
    np.testing.assert_allclose(interval(jl.read_couples(in_ages)), expected)
    problems = jl.check(durations(time_x=[2, 2], dead_x=[1, 0], dead_by_x=[1, 3])).problems["problem"]
    assert [problem.split()[0] for problem in problems] == ["earlier", "given"]


@pytest.mark.parametrize(
    ("columns", "expected", "note"),
    [
        ({"time_x": [0, 3]}, [[0, 1], [3, 4]], "completed years"),
        ({"time_x": [-0.2, 3.2]}, [[0, 0.3], [2.7, 3.7]], "within half a year"),
        ({"time_x": [0.1, 3.2], "entry_year": 2015.25}, [[0, 0.75], [2.75, 3.75]], "calendar year"),
    ],
)
def test_the_precision_of_durations(columns, expected, note):
    couples = jl.read_couples(durations(**columns), death_precision="year")
    np.testing.assert_allclose(interval(couples), expected, atol=0.003)
    assert note in " ".join(couples.notes)


def test_durations_from_rounded_dates_give_the_intervals_of_the_dates():
    frame = written_as(scheme(2000), "%Y-07-01").astype({"death_x": "M8[s]", "death_y": "M8[s]"})
    by_dates, by_durations = (jl.read_couples(rows, death_precision="year") for rows in (frame, as_durations(frame)))
    np.testing.assert_allclose(interval(by_durations), interval(by_dates), atol=0.006)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ({"entry_year": 2015}, 2015.5),
        ({"year": 2015}, 2015.5),
        ({"entry_year": 2015.25}, 2015.25),
        ({"entry": "2015-01-01"}, 2015),
        ({"year": 3}, NAN),
        ({"entry": "03/04/2015"}, NAN),
    ],
)
def test_the_calendar_beside_durations(column, expected):
    couples = jl.read_couples(durations(time_x=[2], **column))
    np.testing.assert_allclose(couples.entry_year, expected)
    assert list(couples.covariates) == (list(column) if np.isnan(expected) else [])


@pytest.mark.parametrize(
    ("option", "earlier", "copied"), [("found", [1, NAN], [3, NAN]), ("found-undated", [0, 3], [0, 3])]
)
def test_unwatched_partners(option, earlier, copied):
    frame = durations(
        time_x=[9, 9, 3, 3, 3, 3, 3, 3],
        dead_x=[0, 0, 1, 1, 1, 1, 1, 1],
        time_y=[2, None, 1, 3, None, None, 9, 5],
        dead_y=[1, None, 1, 1, 1, 0, 0, 1],
    )
    couples = jl.read_couples(frame, partner_deaths=option)
    expected = [[0, NAN], [0, NAN], earlier, copied, [0, 3], [3, NAN], [9, NAN], [5, NAN]]
    np.testing.assert_array_equal(interval(couples, "y"), expected)
    assert couples.dead_y.tolist() == [0, 0, 1, 1, 1, 0, 0, 1]
    assert "ignores 1 deaths" in " ".join(couples.notes)
    assert not jl.check(frame).ok
    with pytest.raises(jl.DataError, match="found dead or alive"):
        jl.read_couples(frame.assign(dead_x=1), partner_deaths=option)


def test_the_role_says_who_is_the_member():
    lives = pd.DataFrame(
        {"couple": 1, "sex": ["M", "F"], "role": ["spouse", "member"], "age": [70, 68], "time": 5, "dead": 0}
    )
    assert jl.read_couples(lives, partner_deaths="found").age_x == 68
    assert jl.read_couples(lives).age_x == 70
    assert "man was taken as the member" in jl.read_couples(lives.drop(columns="role"), partner_deaths="found").notes[0]
    assert not jl.check(lives.assign(role="member"), partner_deaths="found").ok


def test_lone_lives_in_a_row_a_couple(tmp_path):
    text = "age_x,age_y,time_x,time_y,dead_x,dead_y,bmi_x,bmi_y\n70,68,5,5,0,0,20,21\n71,,2,,1,,22,\n,69,,3,,1,,23\n"
    couples = jl.read_couples(written(tmp_path, text))
    assert couples.alone.tolist() == [False, True, True]
    assert (couples.age_x.tolist(), couples.male_x.tolist()) == ([70, 71, 69], [True, True, False])
    assert couples.covariates.to_numpy().tolist() == [[20, 21], [22, 22], [23, 23]]
    assert couples.summary()["exposure"].tolist() == [7, 8]
    assert not jl.check(written(tmp_path, text + ",,,,,,1,1\n")).ok
    assert not jl.check(written(tmp_path, text + "70,,5,5,0,0,1,1\n")).ok


def test_late_partners_and_repeated_lives():
    lives = pd.DataFrame(
        {
            "couple": [1, 1, 2, 2, 3],
            "id": ["a", "b", "c", "d", "a"],
            "sex": list("MFMFM"),
            "birth": "1940-01-01",
            "entry": ["2008-01-01", "2012-01-01", "2008-01-01", "2012-01-01", "2008-01-01"],
            "death": [None, None, "2010-01-01", None, None],
            "end": "2016-01-01",
        }
    )
    found = jl.check(lives)
    couples = found.couples
    assert (couples.age_x.tolist(), couples.time_x.tolist()) == ([72, 72, 68], [4, 4, 8])
    assert (couples.alone.tolist(), couples.rows.tolist()) == ([False, True, True], [[1, 2], [4, 4], [5, 5]])
    assert couples.entry_year.tolist() == [2012, 2012, 2008]
    assert "sets aside 4.0 years" in couples.notes[0]
    assert "1 deaths and 2.0 years" in couples.notes[1]
    assert "more than one couple, such as id 'a'" in found.warnings[-1]


def test_other_columns_are_never_an_error(tmp_path):
    rows = ["70,5;68;5;5;0;0;€ 1.250,5;TRUE; north ;1,5;none", "70,5;68;5;5;0;0;;false;;l,5;mild"]
    path = written(
        tmp_path, "\n".join(["age_x;age_y;time_x;time_y;dead_x;dead_y;pension;smoker;region;slip;pain", *rows])
    )
    found = jl.check(path)
    covariates = found.couples.covariates
    assert covariates.iloc[0].tolist() == [1250.5, 1, "north", "1,5", "none"]
    assert covariates.iloc[1].isna().tolist() == [True, False, True, False, False]
    assert (found.repeats, found.couples.rows[:, 0].tolist()) == (0, [2, 3])


def imperfect(count, entry_days=1500, **options):
    frame = scheme(count, entry_days=entry_days)
    frame.loc[frame.index % 5 == 0, ["birth_y", "death_y"]] = pd.NaT
    frame = written_as(frame, "%Y", frame.index % 2 == 0)
    return jl.read_couples(
        frame.assign(region=np.where(frame.index % 3, "north", None), pension=frame.index), **options
    )


@pytest.mark.parametrize("entry_days", [1, 1500])
@pytest.mark.parametrize("partner_deaths", ["watched", "found", "found-undated"])
def test_everything_is_written_back(tmp_path, partner_deaths, entry_days):
    couples = imperfect(500, entry_days, partner_deaths=partner_deaths)
    couples.to_frame().to_csv(tmp_path / "couples.csv", index=False)
    copies = [jl.read_couples(couples.to_frame()), jl.read_couples(tmp_path / "couples.csv")]
    for copy in (*copies, pickle.loads(pickle.dumps(couples)), couples.censored_together()):
        for name in (*FACTS, "male_x", "male_y"):
            np.testing.assert_allclose(getattr(copy, name), getattr(couples, name), rtol=1e-12, err_msg=name)
        pd.testing.assert_frame_equal(copy.covariates, couples.covariates)
        assert copy.partner_deaths == partner_deaths


def test_censoring_together_drops_a_later_interval():
    couples = jl.read_couples(durations(time_x=[1, 4], dead_by_x=[2, 5], time_y=3)).censored_together()
    np.testing.assert_array_equal(interval(couples), [[1, 2], [3, NAN]])


def test_the_bereavement_study_is_read_whole(canadian_file):
    path = canadian_file.parent / "bereavement-study.csv"
    if not path.exists():
        pytest.skip(f"{path.name} is not beside {canadian_file.name}")
    found = jl.check(path)
    assert (found.ok, found.warnings, len(found.couples), found.couples.alone.sum()) == (True, (), 266, 133)
    assert list(found.couples.covariates) == ["disab_x", "disab_y", "health_x", "health_y"]


@pytest.mark.parametrize("partner_deaths", ["watched", "found", "found-undated"])
def test_simulated_deaths_are_recorded_alike(partner_deaths):
    real = imperfect(12_000, partner_deaths=partner_deaths)
    simulated = jl.Model().at(**MARGINS).simulate(real, seed=1)

    def counts(couples):
        coarse_y = np.isfinite(couples.dead_by_y)
        kinds = [couples.dead_x, couples.dead_y, couples.dead_x & couples.alone, couples.dead_y & ~couples.dead_x]
        return np.sum([*kinds, np.isfinite(couples.dead_by_x), coarse_y, coarse_y & (couples.time_y == 0)], axis=1)

    assert np.all(np.abs(counts(simulated) - counts(real)) <= 4 * np.sqrt(2 * counts(real)))
    starts = (simulated.entry_year + simulated.time_x)[np.isfinite(simulated.dead_by_x) & (simulated.time_x > 0)]
    np.testing.assert_allclose(starts, starts.round(), atol=0.005)


def test_lone_lives_are_simulated_at_their_level_and_without_the_shock():
    lone = jl.read_couples(durations(time_x=np.full(20_000, 5), dead_x=0, age_y=None, time_y=None, dead_y=None))
    basis = jl.Model(shock="latent", fixed={"alone_m": 2, "alone_f": 1}).at(**MARGINS, shock_rate=0.05)
    expected = 1 - np.exp(-2 * np.exp((70 - 86) / 10) * np.expm1(0.5))
    assert basis.simulate(lone, seed=1).dead_x.mean() == pytest.approx(expected, abs=0.01)


def test_a_predictive_check_compares_like_with_like():
    frame = first_of_july(unwatched(scheme(4000)))
    couples = jl.read_couples(frame, death_precision="year", partner_deaths="found-undated")
    check = jl.Model().fit(couples, seed=1, draws=200, tune=200, chains=2).predictive_check(40, seed=1)
    counts = check.counts
    assert np.all((counts["observed"] - counts["predicted"]).abs() <= 4 * np.sqrt(counts["predicted"] + 1))
    assert set(check.survival.index.get_level_values("sex")) == {"men"}
    assert "leave the partners out" in " ".join(check.notes)
