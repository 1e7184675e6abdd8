"""What every reader has in common: stray separators, and other names on the left of `columns`."""

import warnings

import pandas as pd
import pytest
from small_files import written

import jointlife as jl


def pensions(path, **options):
    return jl.read_policies(path, defaults={"contract": "x-life"}, **options).frame["benefit"].tolist()


def death_rates(path, **options):
    return list(jl.read_life_table(path, **options).q[:2])


def falls(path, **options):
    return jl.read_improvement(path, **options).to_frame()["rate"].tolist()


def spot_rates(path, **options):
    return (1 / jl.Interest.read(path, **options).discount([1, 2]) ** [1, 0.5] - 1).tolist()


# The lines of a file whose last column may be empty, what is read from them, and row 3 with a stray separator.
FILES = [
    (pensions, ["age,sex,pension,town", "68,M,4100,York", "72,F,7300,"], [4100, 7300], "72,F,7,300,"),
    (death_rates, ["age,q,remark", "100,0.4,a", "101,0.5,", "102,1,"], [0.4, 0.5], "101,0,5,"),
    (falls, ["age,rate,remark", "60,0.01,a", "61,0.02,"], [0.01, 0.02], "61,0,02,"),
    (spot_rates, ["term,rate,remark", "1,0.01,a", "2,0.02,"], [0.01, 0.02], "2,0,02,"),
]
each_reader = pytest.mark.parametrize(
    ("read", "lines", "expected", "stray"), FILES, ids=[read.__name__ for read, *_ in FILES]
)


def padded(tmp_path, lines, header_end, row_end):
    return written(tmp_path, "\n".join([lines[0] + header_end, *(line + row_end for line in lines[1:])]))


@each_reader
@pytest.mark.parametrize("ends", [("", ""), ("", ","), (",", ","), (",,", "")])
def test_a_stray_separator_that_pushes_out_only_an_empty_cell(tmp_path, read, lines, expected, stray, ends):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*separators")
        assert read(padded(tmp_path, lines, *ends)) == pytest.approx(expected)
    if ends != (",,", ""):  # where the header's padding leaves room for it, nothing shows
        with pytest.warns(jl.DataWarning, match="more separators in row 3 than in the header"):
            read(padded(tmp_path, [*lines[:2], stray, *lines[3:]], *ends))


def test_a_stray_separator_in_a_curve_that_runs_across(tmp_path):
    path = written(tmp_path, "name,1Y,2Y,5Y\nlow,0.01,0.02,\nhigh,0.03,,0.04,\n")
    with pytest.warns(jl.DataWarning) as heard:
        jl.Interest.read(path, table="high")
    assert "more separators in row 3" in str(heard[-1].message)


@pytest.mark.parametrize(
    ("read", "columns", "cells", "expected"),
    [
        (pensions, {"Pension": "b"}, {"age": [68], "sex": "M", "b": 500}, [500]),
        (death_rates, {"x": "a", "qx": "b"}, {"a": [100, 101, 102], "b": [0.4, 0.5, 1]}, [0.4, 0.5]),
        (falls, {"improvement": "b"}, {"age": [60, 61], "b": [0.01, 0.02]}, [0.01, 0.02]),
        (spot_rates, {"maturity": "a", "spot": "b"}, {"a": [1, 2], "b": [0.01, 0.02]}, [0.01, 0.02]),
    ],
)
def test_any_name_of_a_column_may_stand_on_the_left(read, columns, cells, expected):
    assert read(pd.DataFrame(cells), columns=columns) == pytest.approx(expected)


def test_couples_take_other_names_too_but_not_two_for_one_column():
    rows = pd.DataFrame({"his": [68], "age_y": 65, "time_x": 5, "time_y": 5, "dead_x": 0, "dead_y": 0})
    assert jl.read_couples(rows, columns={"entry_age_x": "his"}).age_x.tolist() == [68]
    with pytest.raises(jl.InputError, match="Two of these names mean the same column: entry_age_x, age_x"):
        jl.read_couples(rows, columns={"entry_age_x": "his", "age_x": "age_y"})


@pytest.mark.parametrize(
    ("cells", "remedy"), [({"sex": ["M", "F"]}, "Add or rename one.$"), ({"sex": [1, 2], "factor": 1}, "Write M or F$")]
)
def test_paths_of_longevity_are_advised_of_no_option_since_they_take_none(cells, remedy):
    with pytest.raises(jl.InputError, match=remedy):
        jl.Longevity.scenarios(pd.DataFrame({"path": 1, "year": 1, "age": 65, **cells}))
