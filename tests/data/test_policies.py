"""A scheme's extract, as it comes. Values are checked against sums written out here, and against quotes."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointlife as jl
from jointlife.pricing.contracts.catalogue import CONTRACTS_BY_NAME, named_contract
from jointlife.pricing.portfolio.data_checks import data_checks

DATA = Path(__file__).parents[2] / "data"
DATE = "2026-09-01"
Q = {sex: pd.read_csv(DATA / f"table-{name}.csv", index_col="age")["q"] for sex, name in zip("MF", ("male", "female"))}
MORTALITY = jl.Mortality(*(jl.LifeTable(tuple(q), first_age=20) for q in Q.values()))
TABLES = jl.load("independent").with_mortality(MORTALITY)
GRIEF = jl.Model.named("freund").at(
    mode_m=87, dispersion_m=10, mode_f=92, dispersion_f=8, widowed_m=1.3, widowed_f=1.3,
    grief_m=3, grief_f=3, grief_years=1, shock_rate=1e-6,
)  # fmt: skip
DISCOUNT = 1.05 ** -np.arange(100.0)
MEMBER = {"sex": "M", "dob": "1956-09-01", "pension": 1, "contract": "contingent"}


def alive(sex, age, multiplier=1):
    q = Q[sex].reindex(range(age, age + 99), fill_value=1).to_numpy()
    return np.append(1, np.cumprod(np.where(q < 1, 1 - np.minimum(multiplier * q, 1), 0)))


def contingent(member, partner, share=0.5, deferral=0):
    return (DISCOUNT * (member + share * partner * (1 - member)))[deferral:].sum()


def values(rows, basis=TABLES, **defaults):
    return basis.value(pd.DataFrame(rows), 0.05, date=DATE, defaults=defaults).values["value"].tolist()


def read(rows, date=DATE, **defaults):
    return jl.read_policies(pd.DataFrame(rows), date=date, defaults=defaults)


@pytest.mark.parametrize(
    ("birth", "date", "age"),
    [
        ("1961-09-01", DATE, 65),
        ("1961-09-02", DATE, 64 + 364 / 365),
        ("31/12/1960", "2024-01-01", 63 + 1 / 366),
        ("1960-02-29", "2025-03-01", 65),
        ("1960-02-29", "2025-02-28", 64 + 365 / 366),
        (datetime.date(1960, 2, 29), "2024-02-29", 64),
    ],
)
def test_ages_are_counted_by_birthdays(birth, date, age):
    frame = read([{**MEMBER, "dob": birth, "duration": 2}], date).frame
    assert frame["age_x"][0] == pytest.approx(age - 2, abs=1e-12)
    assert frame["born_x"][0] == (1961 if "1961" in str(birth) else 1960)


def test_members_with_a_known_an_assumed_and_no_partner():
    rows = [
        {**MEMBER, "Spouse's DOB": "1961-09-01"},
        {**MEMBER, "married": "no"},
        MEMBER,
        {**MEMBER, "sex": "F", "married": "Yes"},
        {**MEMBER, "spouse_sex": "M", "married": "25%"},
    ]
    man, single = alive("M", 70), DISCOUNT @ alive("M", 70)
    expected = [
        contingent(man, alive("F", 65)),
        single,
        0.8 * contingent(man, alive("F", 67)) + 0.2 * single,
        contingent(alive("F", 70), alive("M", 73)),
        0.25 * contingent(man, man) + 0.75 * single,
    ]
    assert values(rows, married=0.8, age_gap=3) == pytest.approx(expected, rel=1e-9)
    notes = " ".join(read(rows, married=0.8, age_gap=3).notes)
    assert "no partner: 1." in notes and "age_gap: 3," in notes and "not given: 1." in notes


def test_a_single_life_policy_needs_no_partner():
    rows = pd.DataFrame({"contract": ["joint-life", "x-life"], "age_x": 70, "age_y": [67, None], "benefit": 1})
    expected = [DISCOUNT @ (alive("M", 70) * alive("F", 67)), DISCOUNT @ alive("M", 70)]
    assert values(rows) == pytest.approx(expected)
    assert values(rows[1:].drop(columns="age_y").assign(sex_x="F")) == pytest.approx([DISCOUNT @ alive("F", 70)])


def test_a_survivors_row_is_paid_in_full_whatever_the_members_terms():
    rows = [
        {"status": "Widow", "dob": "1971-09-01", "pension": 1, "share": 0.5, "retirement_age": 65},
        {"status": "dependant", "sex": "M", "dob": "1946-09-01", "pension": 1, "mortality_multiplier": "150%"},
        {"state": "y_only", "spouse_sex": "F", "spouse_dob": "1971-09-01", "pension": 1, "guarantee": 0},
    ]
    found = values(rows, contract="contingent", share=0.6, guarantee=10, retirement_age=65, married=0.8, age_gap=3)
    widow = DISCOUNT @ alive("F", 55)
    assert found == pytest.approx([widow, DISCOUNT @ alive("M", 80, 1.5), 0.6 * widow])


def test_only_a_dated_loss_brings_bereavement():
    basis, pension = GRIEF.with_mortality(MORTALITY), jl.Annuity.single_life("y")
    widow = {"status": "survivor", "sex": "F", "dob": "1946-09-01", "pension": 1}
    undated, dated = values([widow, {**widow, "widowed_on": "2025-09-01"}], basis)
    assert undated == pytest.approx(DISCOUNT @ alive("F", 80))
    assert dated == pytest.approx(basis.reserve(pension, (None, 80), 0.05, duration=0, widowed_at=-1).mean, rel=1e-4)
    assert dated < 0.99 * undated

    couple = {"age_x": 83, "age_y": 80, "state": "y_only", "contract": "y-life", "benefit": 1}
    today = basis.reserve(pension, (83, 80), 0.05, duration=0, state="y_only", widowed_at=0).mean
    rows = [couple, {**couple, "widowed_at": 0}, {**couple, "widowed_on": "2025-09-01"}]
    assert values(rows, basis) == pytest.approx([undated, today, dated], rel=1e-4)
    with pytest.warns(jl.DataWarning, match="bereaved on the valuation date: 1.*widowed_on"):
        found = values([couple], GRIEF)
    assert found == pytest.approx([GRIEF.reserve(pension, (83, 80), 0.05, duration=0, state="y_only").mean], rel=1e-4)


def test_retirement_age_defers_only_those_not_yet_paid():
    young = {**MEMBER, "dob": "1966-09-01", "spouse_dob": "1968-09-01"}
    rows = [{**young, "status": "deferred"}, {**young, "status": "pensioner"}, {**young, "deferral": 2}, MEMBER]
    couple = alive("M", 60), alive("F", 58)
    expected = [*(contingent(*couple, deferral=years) for years in (5, 0, 2)), DISCOUNT @ alive("M", 70)]
    assert values(rows, retirement_age=65) == pytest.approx(expected)
    with pytest.warns(jl.DataWarning, match="paid from now: 1"):
        read(rows)


def test_ratings():
    rows = [{**MEMBER, "spouse_age": 67, "multiplier_x": "125%", "age_shift_y": -2}]
    assert values(rows) == pytest.approx([contingent(alive("M", 70, 1.25), alive("F", 65))])


def test_defaults_go_to_the_contracts_that_take_them():
    rows = pd.DataFrame({"contract": ["pop-up", "last-death", "reversionary"], "age_x": 60, "age_y": 58, "benefit": 1})
    terms = {"method": "woolhouse", "early_death": "nothing", "deferral": 5, "frequency": 12}
    assert read(rows, share="60%", rises_to=1.1, guarantee=5, **terms).contracts == (
        jl.Annuity.pop_up(0.6, rises_to=1.1, guarantee=5.0, **terms),
        jl.Insurance("last", frequency=12, deferral=5),
        jl.Annuity.reversionary(**terms),
    )


def test_the_state_either():
    row = {"age_x": 70, "age_y": 67, "contract": "last-death", "benefit": 1, "duration": 10, "state": "either"}
    quote = TABLES.reserve(jl.Insurance("last"), (70, 67), 0.05, duration=10, state="either")
    assert values([row]) == pytest.approx([quote.mean])


@pytest.mark.parametrize(
    ("cells", "defaults", "message"),
    [
        ({"dob": "2026-09-02"}, {}, "row 1, column dob.*after the valuation date"),
        ({"dob": None}, {}, "column dob: missing"),
        ({"age": 60}, {}, "over a year from the age"),
        ({"spouse_dob": "soon"}, {}, "column spouse_dob.*not a date"),
        ({"contract": "joint-and-survivor"}, {}, "row 1, column contract.*needs a partner"),
        ({"contract": "joint-life"}, {"married": 0.8, "age_gap": 3}, "needs a partner"),
        ({}, {"married": 0.8}, "needs an age_gap"),
        ({}, {"married": 80}, "default married=80 is not a proportion"),
        ({}, {"maried": 0.8}, "Did you mean 'married'"),
        ({"married": "perhaps"}, {}, "not a proportion married"),
        ({"multiplier_x": 125}, {}, "like 1.25 or 125%"),
        ({"age_shift_x": 1.5}, {}, "whole number"),
        ({"status": "widow", "widowed_on": "2027-01-01"}, {}, "widowed_on.*after the valuation date"),
        ({"status": "widow", "widowed_on": "1950-01-01"}, {}, "before the survivor was born"),
        ({"status": "widow", "contract": "last-death"}, {}, "not a pension"),
        ({"spouse_age": 60, "widowed_on": "2020-01-01"}, {}, "given for a couple"),
    ],
)
def test_bad_input_names_the_remedy(cells, defaults, message):
    with pytest.raises(jl.InputError, match=message):
        read([{**MEMBER, **cells}], **defaults)


def test_there_is_one_valuation_date():
    with pytest.raises(jl.InputError, match=r"need a valuation date.*--date"):
        read([MEMBER], None)
    policies = read([MEMBER])
    assert TABLES.value(policies, 0.05).best_estimate == pytest.approx(DISCOUNT @ alive("M", 70))
    with pytest.raises(jl.InputError, match="read on 2026-09-01"):
        TABLES.value(policies, 0.05, date="2026-09-02")


def test_our_names_come_before_an_extracts():
    row = {"id": "A", "member_id": 7, "age_x": 70, "age_y": 67, "age": 3, "benefit": 5, "pension": 9}
    frame = read([row], None, contract="joint-life").frame
    assert frame.loc[0, ["id", "age_x", "benefit"]].tolist() == ["A", 70, 5]


def test_results_split_by_any_column():
    rows = pd.DataFrame(
        {**MEMBER, "pension": [1, "much", 2, 4], "Pay Group": ["a", "b", "c ", "c"], "sex": list("MMMF")}
    )
    with pytest.warns(jl.DataWarning, match="Left out 1"):
        valuation = TABLES.value(jl.read_policies(rows, date=DATE, drop_invalid=True), 0.05)
    assert valuation.split(by="pay_group")["benefit"].to_dict() == {"a": 1, "c": 6}
    assert valuation.split(by=["status", "sex_x"])["benefit"].to_dict() == {("member", "F"): 4, ("member", "M"): 3}
    with pytest.raises(jl.InputError, match="Pay Group"):
        valuation.split(by="region")


def test_the_sample_extract_reads_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        defaults = {"married": "80%", "age_gap": 3}
        policies = jl.read_policies(DATA / "scheme.csv", date=DATE, defaults=defaults, ignore="section")
    raw, checks = pd.read_csv(DATA / "scheme.csv"), data_checks(policies)
    for status, total in raw.groupby("status")["pension"].sum().items():
        assert checks.loc[f"Status: {status}", "benefit"] == pytest.approx(total)
    survivor, unknown = raw["status"] == "survivor", raw["partner_date_of_birth"].isna()
    counts = checks["policies"]
    assert counts["Members with no partner"] == (raw["married"] == "no").sum()
    assert counts["Members with an assumed partner"] == (~survivor & unknown & (raw["married"] != "no")).sum()
    assert counts["Survivors with no date of the loss"] == (survivor & raw["widowed_on"].isna()).sum()
    assert counts["Policies with a rated life"] == raw["mortality_multiplier"].notna().sum()


def test_data_checks_name_the_rows_to_query():
    rows = {"id": list("ABAC"), "age_x": [70, 106, 71, 70], "age_y": [67, None, 67, 40], "benefit": [0, 1, 1, 1]}
    checks = data_checks(read(rows, contract="contingent"))
    assert checks["detail"][checks["query"]].to_dict() == {
        "Repeated ids": "row 3",
        "Zero or negative benefits": "row 1",
        "Partners over 25 years apart": "row 4",
        "Lives over 105": "row 2",
    }


def test_a_new_contract_names_the_terms_that_it_requires(monkeypatch):
    def rising(term, *, escalation, frequency=1):
        return jl.Annuity(term=term, escalation=escalation, frequency=frequency)

    monkeypatch.setitem(CONTRACTS_BY_NAME, "rising", (rising, ("term", "escalation", "frequency")))
    with pytest.raises(jl.InputError, match=r"needs a term and escalation\.$"):
        named_contract("rising")
    assert named_contract("rising", term=5, escalation=0.02) == jl.Annuity(term=5, escalation=0.02)


def test_statuses_under_another_heading_are_warned_of_and_any_known_name_can_be_mapped():
    rows = pd.DataFrame([MEMBER, MEMBER]).assign(Category=["Pensioner", "Widow"]).rename(columns={"pension": "Pa"})
    with pytest.warns(jl.DataWarning, match="play no part in the value: Category"):
        jl.read_policies(rows, date=DATE, columns={"pension": "Pa"})
    mapped = jl.read_policies(rows, date=DATE, columns={"pension": "Pa", "status": "Category"})
    assert (list(mapped.frame["status"]), mapped.warnings) == (["pensioner", "survivor"], ())
    with pytest.raises(jl.InputError, match="mean the same column"):
        jl.read_policies(rows, date=DATE, columns={"pension": "Pa", "benefit": "Pa"})


def test_a_note_says_that_a_deferred_pension_is_not_revalued():
    rows = pd.DataFrame([MEMBER, MEMBER]).assign(deferral=[0, 5], escalation=0.03)
    assert any("rise only once they are in payment: 1." in note for note in jl.read_policies(rows, date=DATE).notes)
