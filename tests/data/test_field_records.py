"""Records of couples and policies in the shapes that real files have. Every record is invented."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.parser import RObjectType

import jointlife as jl

FIELD = Path(__file__).parent / "field"
DATA = Path(__file__).parents[2] / "data"
FACTS = ["age_x", "age_y", "time_x", "time_y", "dead_x", "dead_y"]
HEADER = "id,age_x,age_y,time_x,time_y,dead_x,dead_y\n"
RECORDS = "A,70,68,2,4,1,0\nB,75,71,4,4,0,0\nC,60,61,4,3,0,1\n"
BOOK = "id,contract,age_x,benefit\nA,x-life,70,1000\nB,x-life,71,2000\nC,x-life,72,500\n"

pytestmark = pytest.mark.filterwarnings("ignore::jointlife.DataWarning")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "records.txt").write_text(text)
        return tmp_path / "records.txt"

    return save


@pytest.fixture(scope="module")
def dated():
    return pd.read_csv(DATA / "couples-dates.csv", dtype=str)


def assert_same(couples, expected):
    pd.testing.assert_frame_equal(couples.to_frame()[FACTS], expected.to_frame()[FACTS], atol=1e-8)


def warnings_of(read, *arguments, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        read(*arguments, **options)
    return " ".join(str(warning.message) for warning in heard)


def test_long_ids(tmp_path):
    assert jl.read_couples(FIELD / "long-ids.rds").ids[0] == "40000000001"
    frame = pd.DataFrame(dict.fromkeys(FACTS, 1), index=range(2))
    frame.assign(id=pd.array([2**60 + 1, None])).to_parquet(tmp_path / "ids.parquet")
    assert list(jl.read_couples(tmp_path / "ids.parquet").ids) == [str(2**60 + 1), ""]
    floats = frame.assign(id=[4e10 + 1, 1.5e17])
    assert list(jl.read_couples(floats).ids) == ["40000000001", "150000000000000000"]
    assert "too long to have kept their last digits" in warnings_of(jl.read_couples, floats)


def test_a_death_at_entry_is_in_its_risk_set():
    survival = jl.kaplan_meier(jl.read_couples(FIELD / "death-at-entry.csv"))
    assert survival.loc[("men", 61.0), "survival"] == pytest.approx(0.75)


@pytest.mark.parametrize("name", ["date-times.rds", "difftime-days.rds"])
def test_rs_times(name, dated):
    assert_same(jl.read_couples(FIELD / name), jl.read_couples(dated))


def test_a_stated_unit_may_not_contradict_the_file(dated):
    assert_same(jl.read_couples(FIELD / "difftime-days.rds", time_unit="days"), jl.read_couples(dated))
    with pytest.raises(jl.InputError, match="these are days, not months"):
        jl.read_couples(FIELD / "difftime-days.rds", time_unit="months")


def r_frame(columns):
    """A tibble, from each column's values and attributes."""

    def with_attributes(values, attributes):
        vector = rdata.conversion.convert_python_to_r_object(values)
        pairs = {name: np.array(value) for name, value in attributes.items()}
        vector.attributes = rdata.conversion.convert_python_to_r_data(pairs, file_type="rda").object
        vector.info.attributes = vector.info.object = True
        return vector

    length = len(next(iter(columns.values()))[0])
    about = {"names": list(columns), "class": ["tbl_df", "tbl", "data.frame"], "row.names": np.arange(length) + 1}
    frame = with_attributes([0.0], about)
    frame.value = [with_attributes(np.array(values), attributes) for values, attributes in columns.values()]
    assert frame.info.type is RObjectType.VEC
    return frame


def test_a_workspace_with_local_times_factors_and_other_objects(tmp_path):
    midnight = datetime.datetime(1999, 12, 31, 15, tzinfo=datetime.UTC).timestamp()  # 1 January in Tokyo
    day = {"class": ["IDate", "Date"]}
    frame = r_frame(
        {
            "couple": (np.array([-5, -5]).view(float), {"class": ["integer64"]}),
            "sex": (np.array([2, 1], np.int32), {"class": ["factor"], "levels": ["F", "M"]}),
            "birth": (np.array([-3653, 0], np.int32), day),
            "entry": ([midnight] * 2, {"class": ["POSIXct", "POSIXt"], "tzone": ["Asia/Tokyo"]}),
            "death": ([midnight + 86_400 * 1461] * 2, {"class": ["POSIXct", "POSIXt"], "tzone": [""]}),
        }
    )
    workspace = rdata.conversion.convert_python_to_r_data({"lives": 0.0, "model": {"a": [1.0]}}, file_type="rda")
    workspace.object.value = (frame, workspace.object.value[1])
    rdata.unparser.unparse_file(tmp_path / "all.rda", workspace, file_type="rda")
    couples = jl.read_couples(tmp_path / "all.rda")
    assert list(couples.ids) == ["-5"]
    assert (couples.age_x[0], couples.age_y[0], couples.time_x[0]) == (40, 10957 / 365.25, 4)


def test_pandas_spans_and_time_zones(dated):
    couples = jl.read_couples(dated)
    frame = couples.to_frame()
    spans = {name: pd.to_timedelta(frame[name] * 365.25, "D") for name in FACTS[:4]}
    assert_same(jl.read_couples(frame.assign(**spans)), couples)
    dates = dated.filter(regex="birth|death|entry|end")
    assert_same(jl.read_couples(dates.apply(lambda text: pd.to_datetime(text).dt.tz_localize("Etc/GMT-9"))), couples)


@pytest.mark.parametrize(("system", "zero"), [(1900, "1899-12-30"), (True, "1899-12-30"), (1904, "1904-01-01")])
def test_serial_numbers(dated, saved, system, zero):
    dates = dated.filter(regex="birth|death|entry|end")
    path = saved(dates.apply(lambda text: (pd.to_datetime(text) - pd.Timestamp(zero)).dt.days).to_csv(index=False))
    with pytest.raises(jl.DataError, match=r"300 rows of columns.*excel_dates=1900 \(--excel-dates 1900\)") as error:
        jl.read_couples(path)
    assert len(str(error.value).splitlines()) == 2
    assert error.value.problems["row"].nunique() == 300
    assert_same(jl.read_couples(path, excel_dates=system), jl.read_couples(dated))


def test_only_serial_numbers_are_read_as_such():
    terms = {"date": "2020-03-14", "defaults": {"contract": "x-life", "benefit": 1}, "excel_dates": 1900}
    assert list(jl.read_policies(pd.DataFrame({"dob": [19500314, 18336]}), **terms).frame["age_x"]) == [70, 70]
    by_year = jl.read_policies(pd.DataFrame({"dob": [1950, 1951]}), **terms)
    assert list(by_year.frame["age_x"]) == pytest.approx([69.7, 68.7], abs=0.01)


def test_the_wrong_order_of_dates_is_one_message(dated):
    dates = dated.filter(regex="birth|death|entry|end").apply(lambda text: pd.to_datetime(text).dt.strftime("%d/%m/%Y"))
    with pytest.raises(jl.DataError, match='Pass date_order="day-first"') as error:
        jl.read_couples(dates, date_order="month-first")
    assert len(str(error.value).splitlines()) <= 4


def test_spaces_and_row_names(saved):
    couples = jl.read_couples(FIELD / "spaces-row-names.txt")
    assert (list(couples.ids), list(couples.age_x), list(couples.time_y)) == (["1", "2"], [70, 75], [4, 4])
    spaced = "Invented, for a test\tof titles\n\n" + (HEADER + RECORDS).replace(",", "   ").replace("B", '"B b"')
    assert list(jl.read_couples(saved(spaced)).ids) == ["A", "B b", "C"]


def test_no_end_where_all_have_died():
    couples = jl.read_couples(FIELD / "all-dead-dates.csv")
    assert (len(couples), couples.dead_x.sum() + couples.dead_y.sum()) == (2, 4)
    frame = pd.read_csv(FIELD / "all-dead-dates.csv").assign(death_y=["1881-01-25", None])
    with pytest.raises(jl.InputError, match="no column end, but death_y is empty in 1 of 2 rows"):
        jl.read_couples(frame)
    assert list(jl.check(frame.assign(end="2000-01-01")).problems["column"]) == ["death_y"]
    assert "1 life is still alive at 115" in warnings_of(jl.read_couples, frame.assign(end="1930-01-01"))


def test_a_very_old_member(saved):
    assert "still alive at 115 or more (row 3)" in warnings_of(jl.read_policies, saved(BOOK.replace("71", "117")))


def test_coded_sexes():
    with pytest.raises(jl.DataError, match=r'male="1" or "2" \(--male 1 or --male 2\)') as error:
        jl.read_couples(FIELD / "sex-1-2.csv")
    assert "drop_invalid" not in str(error.value)
    assert list(jl.read_couples(FIELD / "sex-1-2.csv", male=1).age_x) == [70, 75]
    assert list(jl.read_couples(FIELD / "sex-1-2.csv", male="2").age_x) == [68, 71]
    frame = pd.read_csv(FIELD / "sex-1-2.csv")
    with pytest.raises(jl.DataError, match=r"row 4, column sex \('9'\): a third code"):
        jl.read_couples(frame.assign(sex=[1, 2, 1, 9]), male=1)
    with pytest.raises(jl.InputError, match="no sex written '0'"):
        jl.read_couples(frame, male=0)
    book = pd.DataFrame({"age_x": 70, "sex": ["H", "M"], "benefit": 1, "contract": "x-life"})
    assert list(jl.read_policies(book, male="H").frame["male_x"]) == [True, False]


def test_a_policy_with_no_partner():
    assert list(jl.read_policies(FIELD / "single-life-policy.csv").frame["single"]) == [False, True]


def test_no_unit_is_named_that_the_data_cannot_settle():
    path = FIELD / "days-called-months.csv"
    with pytest.raises(jl.InputError, match='time_unit="weeks" or "days"') as error:
        jl.read_couples(path)
    assert "months" not in str(error.value).replace(str(path), "")
    assert "As months, the durations make" in warnings_of(jl.read_couples, path, time_unit="months")
    assert "implausibly" not in warnings_of(jl.read_couples, path, time_unit="days")


def test_historical_mortality_is_not_a_wrong_unit():
    rng = np.random.default_rng(1)
    times = np.minimum(rng.exponential(40, (2, 500)), rng.uniform(30, 65, (2, 500)))
    frame = pd.DataFrame({"age_x": 26, "age_y": 23, "time_x": times[0], "time_y": times[1], "dead_x": 1, "dead_y": 1})
    assert not jl.check(frame).warnings


@pytest.mark.parametrize(
    ("top", "foot"),
    [
        (",years,years,(years),years,0/1,1=dead\n", ""),
        ("-,-,-,-,-,-,-\n", ""),
        ("", "Total,,,10,11,1,1\n"),
        ("", "TOTAL,205,200,10,11,1,1\n\nSource: invented, 2025\nAll of these lives are made up\n"),
        ("", ",,,10,11,,\n"),
        ("", "* Ages are exact\n"),
    ],
)
def test_rows_that_are_no_records_are_skipped_with_a_warning(saved, top, foot):
    path = saved(HEADER + top + RECORDS + foot)
    assert list(jl.read_couples(path).time_x) == [2, 4, 4]
    assert "Skipped row" in warnings_of(jl.read_couples, path)


@pytest.mark.parametrize(
    "row",
    ["Total,70,68,2,4,1,", "D", "D,,,,,,", "D 70 68 2 4 1 0", ",70,,,,,", "D,old,old,long,long,yes,no", ",,,,,y,y"],
)
def test_a_faulty_record_is_never_skipped(saved, row):
    assert set(jl.check(saved(f"{HEADER}{RECORDS}{row}\n")).problems["row"]) == {5}
    assert set(jl.check(saved(f"{HEADER}{row}\n{RECORDS}")).problems["row"]) == {2}


def test_a_row_of_units_is_obeyed(saved):
    assert list(jl.read_couples(saved(f"{HEADER},,,months,months,,\n{RECORDS}")).time_x * 12) == [2, 4, 4]
    with pytest.raises(jl.InputError, match="its unit is '£000'"):
        jl.read_policies(saved(BOOK.replace("\n", "\n,,years,£000\n", 1)), encoding="utf-8")
    policies = jl.read_policies(saved(BOOK.replace("\n", "\n,,years,EUR p.a.\n", 1) + "Total,,,3500\n"))
    assert (len(policies), len(policies.warnings)) == (3, 2)


def test_a_mapping_always_wins(dated):
    frame = pd.DataFrame(dict(zip(FACTS, ([70], [68], [2], [4], [1], [0]))))
    both = frame.assign(a=75, b=73, Age_X=50, living=1)
    with pytest.raises(jl.InputError, match="could each be age_x"):
        jl.read_couples(both)
    assert jl.read_couples(both, columns={"age_x": "Age_X"}).age_x[0] == 50
    assert jl.read_couples(both, columns={"age_x": "age_x", "exit_age_x": "a", "exit_age_y": "b"}).time_x[0] == 5
    assert not jl.read_couples(both, columns={"age_x": "age_x", "alive_x": "living"}).dead_x[0]
    with pytest.warns(jl.DataWarning, match=r"mapping of birth_x \('b'\) was not used"):
        jl.read_couples(both, columns={"age_x": "age_x", "time_x": "time_x", "birth_x": "b"})
    with_durations = dated.rename(columns={"birth_x": "born"}).assign(**dict.fromkeys(FACTS[:4], 1))
    assert_same(jl.read_couples(with_durations, columns={"birth_x": "born"}), jl.read_couples(dated))
    book = pd.DataFrame({"dob": ["1950-01-01"], "rated": 75, "benefit": 1, "contract": "x-life"})
    assert jl.read_policies(book, date="2020-01-01", columns={"age_x": "rated"}).frame["age_x"][0] == 75
