"""Every layout gives the same couples, and faulty or doubtful records are named."""

import datetime

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import COLUMNS, DATA
from small_files import CLEAN, EXPECTED, dated, numbers, written

import jointlife as jl


@pytest.mark.parametrize("layout", ["ages", "dates", "by-life"])
def test_the_samples_hold_the_same_couples(layout):
    expected = numbers(jl.read_couples(DATA / "couples-durations.csv"))
    np.testing.assert_allclose(numbers(jl.read_couples(DATA / f"couples-{layout}.csv")), expected, atol=1e-8)


def test_complete_pairs_are_followed_from_birth_with_no_ties():
    couples = jl.read_couples(pd.DataFrame({"death_age_x": [80, 71], "death_age_y": [80, 90]}))
    np.testing.assert_array_equal(numbers(couples), [[0, 0, 80, 80, 1, 1], [0, 0, 71, 90, 1, 1]])
    assert couples.tie_days is None


LIFE = st.tuples(st.integers(20 * 365, 95 * 365), st.integers(1, 2500), st.booleans(), st.sampled_from("MF"))


def in_layout(layout, lives, entry):
    def day(days):
        return entry + datetime.timedelta(days=days)

    def cells(age, time, dead, sex):
        years, since = age / 365.25, time / 365.25
        if layout.endswith("dates"):
            return {
                "birth": day(-age),
                "entry": entry,
                "death": day(time) if dead else None,
                "end": day(time + 30 * dead),
                "sex": sex,
            }
        return {
            "age": years,
            **({"exit_age": years + since} if layout.endswith("ages") else {"time": since}),
            "dead": dead,
            "sex": sex,
        }

    if layout.startswith("by life"):
        return pd.DataFrame([{"couple": f"0{n}", **cells(*life)} for n, pair in enumerate(lives) for life in pair])
    return pd.DataFrame(
        [
            {f"{name}_{who}": cell for who, life in zip("xy", pair) for name, cell in cells(*life).items()}
            for pair in lives
        ]
    )


def as_text(frame):
    return frame.apply(
        lambda column: column.map(lambda cell: "" if cell is None else str(cell)) if column.dtype == object else column
    )


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "european": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "xlsx": lambda frame, path: as_text(frame).to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "rda": lambda frame, path: rdata.write_rda(
        path, {"couples": as_text(frame).astype({name: object for name in frame if frame[name].dtype.kind not in "bf"})}
    ),
    "rds": lambda frame, path: rdata.write_rds(
        path,
        as_text(frame).astype({name: object for name in frame if frame[name].dtype.kind not in "bf"}),
        compression="xz",
    ),
}


@pytest.mark.parametrize("layout", ["durations", "ages", "dates", "by life", "by life, ages", "by life, dates"])
@pytest.mark.parametrize("form", [*WRITERS, "frame"])
@settings(max_examples=3)
@given(
    lives=st.lists(st.tuples(LIFE, LIFE), min_size=1, max_size=6),
    entry=st.dates(datetime.date(1400, 1, 1), datetime.date(2030, 1, 1)),
)
def test_generated_couples_survive_every_format_and_layout(tmp_path_factory, layout, form, lives, entry):
    source = in_layout(layout, lives, entry)
    if form != "frame":
        frame, source = source, tmp_path_factory.mktemp("round") / f"couples.{form}"
        WRITERS[form](frame, source)
    if layout.startswith("by life"):
        lives = [sorted(pair, key=lambda life: life[3] != "M") for pair in lives]
    couples = jl.read_couples(source)
    expected = [[x[0] / 365.25, y[0] / 365.25, x[1] / 365.25, y[1] / 365.25, x[2], y[2]] for x, y in lives]
    np.testing.assert_allclose(numbers(couples), expected, atol=1e-9)
    assert couples.to_frame()[["sex_x", "sex_y"]].to_numpy().tolist() == [[x[3], y[3]] for x, y in lives]


def test_an_ambiguous_flag_names_the_option(tmp_path):
    path = written(tmp_path, CLEAN.replace("dead_", "censored_"))
    for options in ({}, {"columns": {"dead_x": "censored_x", "dead_y": "censored_y"}}):
        with pytest.raises(jl.InputError, match="censored_means"):
            jl.read_couples(path, **options)
    assert jl.read_couples(path, censored_means="dead").dead_x.tolist() == [False, True, True]
    assert jl.read_couples(path, censored_means="alive").dead_x.tolist() == [True, False, False]


@pytest.mark.parametrize(("unit", "per_year"), [("days", 365.25), ("months", 12)])
def test_durations_in_other_units_name_the_option(couples, unit, per_year):
    frame = couples[:200].to_frame()
    frame[["time_x", "time_y"]] *= per_year
    with pytest.raises(jl.InputError, match=f'implausibly long.*time_unit="{unit}"'):
        jl.read_couples(frame)
    np.testing.assert_allclose(jl.read_couples(frame, time_unit=unit).time_x, couples.time_x[:200])


def test_an_unread_column_that_may_matter_is_a_warning():
    with pytest.warns(jl.DataWarning, match=r"may matter.*Sex_1"):
        jl.read_couples(pd.DataFrame(EXPECTED, columns=COLUMNS).assign(Sex_1="F"))


def test_problems_are_reported_together_and_dropped_only_when_asked(tmp_path):
    bad = [
        "70,68,-1,5,1,0",
        "70,68,,5,0,0",
        "170,68,5,5,0,0",
        "70,68,5,5,2,0",
        "70,5,68,5,5,0,0",
        "70,68,5",
        "70,68,inf,5,0,0",
        '70,68,"1,5",5,1,0',
        "70,68,\uff15,5,0,0",
    ]
    path = written(tmp_path, "Title\n" + CLEAN + "\n".join(bad))
    with pytest.raises(
        jl.DataError, match=r"couples.csv has \d+ problems:\n  row 6, column time_x \('-1'\): negative"
    ) as raised:
        jl.read_couples(path)
    assert sorted(set(raised.value.problems["row"])) == list(range(6, 15))
    with pytest.warns(jl.DataWarning, match="Left out the couples of 9 rows"):
        np.testing.assert_array_equal(numbers(jl.read_couples(path, drop_invalid=True)), EXPECTED)
    assert (jl.check(path).ok, jl.check(written(tmp_path, CLEAN)).ok) == (False, True)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (dated("1789-06-01"), "death before entry"),
        (dated("1801-06-01"), "death after the end"),
        (dated("25/04/93"), "year in full"),
        (dated(None, birth="1620-01-01"), "age past 130"),
        (
            pd.DataFrame({"age_x": [70], "age_y": 68, "exit_age_x": 69, "exit_age_y": 70, "dead_x": 1, "dead_y": 0}),
            "under the entry age",
        ),
        (pd.DataFrame({"couple": [1, 1, 1], "age": 70, "time": 5, "dead": 0}), "more than two rows"),
        (pd.DataFrame(EXPECTED, columns=COLUMNS).assign(sex_x=1, sex_y=2), "Write M or F"),
        (pd.DataFrame(EXPECTED, columns=COLUMNS).assign(sex_x="F"), "only one life"),
        (pd.DataFrame(EXPECTED, columns=COLUMNS).assign(AgeX=1), "could each be age_x"),
        (pd.DataFrame(EXPECTED, columns=COLUMNS).drop(columns="time_y"), "no column time_y"),
        (pd.DataFrame(columns=COLUMNS), "no rows"),
        (pd.DataFrame({"a": [1]}), "no layout"),
    ],
)
def test_errors(frame, message):
    with pytest.raises(jl.InputError, match=message):
        jl.read_couples(frame)


def test_thin_data_and_flipped_flags_get_warnings(couples):
    warnings = " ".join(jl.check(pd.DataFrame(EXPECTED[:2], columns=COLUMNS)).warnings)
    for words in ("only 2 couples", "no deaths among the women", "No couple has two deaths", "the prior is speaking"):
        assert words in warnings
    flipped = couples.to_frame().assign(dead_x=~couples.dead_x, dead_y=~couples.dead_y)
    assert "what the flags mean" in jl.check(flipped).warnings[0]
    assert not jl.check(couples.to_frame()).warnings


def test_repeats_are_counted_and_dropped_by_default_only_in_the_canadian_layout():
    twice = pd.DataFrame(np.vstack([EXPECTED, EXPECTED[:1]]), columns=COLUMNS)
    assert (jl.check(twice).repeats, len(jl.read_couples(twice)), len(jl.read_couples(twice, drop_repeats=True))) == (
        1,
        4,
        3,
    )
    like = pd.DataFrame(
        {"EntryAgeM": [70, 70, 75], "EntryAgeF": 68, "DeathTimeM": [0, 0, 2], "DeathTimeF": 0, "AnnuityExpiredM": 4.5}
    )
    with pytest.warns(jl.DataWarning, match="Dropped 1 repeated contracts of 3"):
        np.testing.assert_array_equal(
            numbers(jl.read_couples(like)), [[70, 68, 4.5, 4.5, 0, 0], [75, 68, 2, 4.5, 1, 0]]
        )


@pytest.mark.parametrize("name", ["canlifins.rda", "canlifins.csv", "canlifins-2017.rda"])
def test_each_release_of_the_canadian_file(canadian_file, name):
    if not (canadian_file.parent / name).exists():
        pytest.skip(f"{name} is not beside {canadian_file.name}")
    couples = jl.read_couples(canadian_file.parent / name)
    assert (len(couples), couples.dead_x.sum(), couples.dead_y.sum(), (couples.dead_x & couples.dead_y).sum()) == (
        12_360,
        1_287,
        465,
        198,
    )


def test_a_year_of_entry_under_another_name():
    rows = pd.DataFrame(EXPECTED, columns=COLUMNS).assign(joined=[2001.25, 2002.5, 2003.75])
    assert jl.read_couples(rows, columns={"entry_year": "joined"}).entry_year.tolist() == rows["joined"].tolist()
    with pytest.raises(jl.DataError, match="not a calendar year"):
        jl.read_couples(rows.assign(joined=[2001.25, 15, 2003.75]), columns={"entry_year": "joined"})
