"""Extracts as schemes and insurers write them: units in headings, counts, and columns that play no part."""

from pathlib import Path

import pandas as pd
import pytest

import jointlife as jl

FIELD, DATE = Path(__file__).parent / "field", "2026-01-01"
ROW = {"age": [68], "sex": "M", "pension": 7300}


@pytest.fixture(scope="module")
def basis():
    tables = (jl.read_life_table(FIELD / f"table-{sex}.csv") for sex in ("male", "female"))
    return jl.load("independent").with_mortality(jl.Mortality(*tables))


def read(source, contract="x-life", defaults=(), **options):
    source = pd.DataFrame(source) if isinstance(source, dict) else source
    return jl.read_policies(source, date=DATE, defaults={"contract": contract, **dict(defaults)}, **options)


@pytest.mark.parametrize(
    ("file", "contract", "columns", "right"),
    [
        ("guarantee-months.csv", "contingent", {"guarantee": "guarantee_months"}, 174_871.28),
        ("guarantee-months-heading.csv", "contingent", {"guarantee": "Guarantee (months)"}, 174_871.28),
        ("monthly-benefit.csv", "contingent", {"benefit": "Monthly Benefit"}, 112_905.90),
        ("policy-count.csv", "x-life", None, 1_467_428.96),
        ("dependant-age.csv", "contingent", None, 112_597.41),
    ],
)
def test_field_files(basis, file, contract, columns, right):
    assert basis.value(read(FIELD / file, contract, columns=columns), 0.04).best_estimate == pytest.approx(
        right, abs=0.01
    )


def test_a_birth_known_to_the_month_or_year_is_taken_at_its_middle():
    policies = read(FIELD / "birth-month.csv")
    assert list(policies.frame["age_x"]) == pytest.approx([2026 - 1957 - 3.5 / 12, 2026 - 1953.5], abs=0.005)
    assert any("only a month or a year, taken at its middle: 2" in note for note in policies.notes)


@pytest.mark.parametrize(
    ("ours", "heading", "written", "meant"),
    [
        ("guarantee", "GuaranteeMonths", 23, 23 / 12),
        ("guarantee", "gtee [mths]", 120, 10),
        ("guarantee", "guarantee (years)", 5, 5),
        ("guarantee", "guarantee", 1.9167, 23 / 12),
        ("duration", "duration_mth", 210, 17.5),
        ("duration", "days in force", 730.5, 2),
        ("age_x", "Age in months", 780, 65),
        ("age_x", "Age at month end", 65, 65),
        ("benefit", "Pension p.m.", 100, 1200),
        ("benefit", "£/month", 100, 1200),
        ("benefit", "Quarterly amount", 100, 400),
        ("benefit", "Pension p.a.", 100, 100),
        ("benefit", "Member's income", 100, 100),
        ("benefit", "Pension p/m", 100, 1200),
        ("benefit", "MONTHLYPENSION", 100, 1200),
        ("benefit", "Pension (EUR/year)", 100, 100),
        ("guarantee", "Garantie (Monate)", 60, 5),
        ("escalation", "cola_pct", 3, 0.03),
        ("frequency", "Frequency (12 = monthly)", 12, 12),
        ("benefit", "Monatsrente", 100, None),
        ("benefit", "Pension (€/mois)", 100, None),
        ("benefit", "Pension (payable monthly)", 100, None),
        ("benefit", "Pension, % of salary", 50, None),
        ("guarantee", "guaranteed monthly payments", 60, None),
        ("count", "Lives (000s)", 2, None),
        ("frequency", "Months between payments", 12, None),
        ("benefit", "Weekly pension", 100, None),
        ("benefit", "semi-monthly pension", 100, None),
        ("benefit", "Annual pension, paid monthly", 100, None),
        ("benefit", "pension at month end", 100, None),
        ("benefit", "Pension (£000)", 100, None),
        ("benefit", "pension £k", 100, None),
        ("guarantee", "guarantee (years or months)", 5, None),
        ("escalation", "monthly increase", 0.002, None),
        ("escalation", "cola_bps", 0.2, None),
    ],
)
def test_a_heading_that_names_a_unit_is_converted_or_refused(ours, heading, written, meant):
    source = {**ROW, heading: written}
    if meant is None:
        with pytest.raises(jl.InputError, match="the heading names a unit"):
            read(source, columns={ours: heading})
    else:
        assert read(source, columns={ours: heading}).frame[ours][0] == pytest.approx(meant, abs=1e-12)


@pytest.mark.parametrize(
    ("ours", "heading", "written", "warning"),
    [
        ("benefit", "Pension (TEUR)", 100, "'teur' in its heading may name another unit"),
        ("benefit", "pensione per mese", 100, "'mese' in its heading"),
        ("guarantee", "Garantie [Quartale]", 20, "read as years, but 'quartale'"),
        ("escalation", "cola_pct", 0.2, "read as fractions, of up to 20.0%"),
        ("escalation", "increase", "None", "say none, and so were taken as empty: 1"),
    ],
)
def test_a_reading_that_is_in_doubt_is_warned_of(ours, heading, written, warning):
    with pytest.warns(jl.DataWarning) as caught:
        read({**ROW, heading: written}, columns={ours: heading}, defaults={"escalation": "3%"})
    assert any(warning in str(one.message) for one in caught)


@pytest.mark.parametrize(("heading", "cell"), [("Spouse pension %", 60), ("spouse_pension", "60%")])
def test_a_partners_pension_in_per_cent_is_a_share(heading, cell):
    assert read({**ROW, "age_y": 65, heading: cell}, "contingent").frame["share"][0] == 0.6


def test_an_index_is_not_taken_for_one_with_another_sign():
    indices = {"CPI+1": jl.Index(0.04)}
    assert len(read({**ROW, "escalation": "cpi + 1"}, indices=indices)) == 1
    with pytest.raises(jl.InputError, match="not a rate or an index"):
        read({**ROW, "escalation": "CPI-1"}, indices=indices)


def test_an_increase_that_falls_before_the_first_payment_is_warned_of():
    terms = {"escalation": "3%", "timing": "arrears", "frequency": 12}
    assert not read({**ROW, **terms, "next_increase_on": "2026-04-06"}).warnings
    with pytest.warns(jl.DataWarning, match="miss their next increase"):
        read({**ROW, **terms, "next_increase_on": "2026-01-06"})


@pytest.mark.parametrize("status", ["pensioner", "Retired", "annuitant"])
def test_a_status_chooses_the_group_of_its_own_name(status):
    men, women = (jl.read_life_table(FIELD / f"table-{sex}.csv") for sex in ("male", "female"))
    heavy, policy = men.adjusted(multiplier=3), read({**ROW, "status": status})
    in_group, on_table = (
        jl.load("independent").with_mortality(tables).value(policy, 0.04).best_estimate
        for tables in (jl.Mortality(men, women, groups={status.lower(): (heavy, women)}), jl.Mortality(heavy, women))
    )
    assert in_group == pytest.approx(on_table, rel=1e-12)


def test_tranches_that_a_covariate_parts_are_warned_of():
    margins = {"mode_m": 86, "dispersion_m": 10, "mode_f": 92, "dispersion_f": 8}
    basis = jl.Model(covariates="np.log(pension)").at(**margins, **{"effect[np.log(pension)]": -0.1})

    def value(**columns):
        return basis.value(pd.DataFrame({"id": "A", "age": 65, "contract": "x-life", **columns}), 0.04).best_estimate

    with pytest.warns(jl.DataWarning, match="tranches differ in a covariate"):
        value(pension=[8000, 4000])
    assert value(pension=12_000, benefit=[8000, 4000]) == pytest.approx(value(pension=[12_000]))


def test_every_column_that_plays_no_part_earns_one_warning(basis, tmp_path):
    source = pd.DataFrame({**ROW, "cola": 0.03, "js_pct": 50, "Section": "A", "group_x": "smoker"})
    with pytest.warns(jl.DataWarning, match="play no part in the value: cola, js_pct, Section, group_x") as caught:
        valuation = basis.value(source, 0.04, defaults={"contract": "x-life"})
    assert len(caught) == len(valuation.warnings) == 1
    page = jl.write_valuation(valuation, tmp_path, by="section")[0].read_text()
    assert "play no part in the value: cola, js_pct, group_x" in page and "js_pct, Section" not in page
    ignore = ["COLA", "js pct", "section", "group_x"]
    assert not basis.value(source, 0.04, defaults={"contract": "x-life"}, ignore=ignore).warnings
    assert not basis.value(read(source), 0.04, ignore=ignore).warnings
    with pytest.raises(jl.InputError, match="the column sex is one that jointlife reads"):
        read(source, ignore="sex")


def test_a_default_group_that_the_basis_lacks_is_warned_of(basis):
    valuation = basis.value(pd.DataFrame(ROW), 0.04, defaults={"contract": "x-life", "group_x": "smoker"})
    assert "play no part in the value: group_x" in valuation.warnings[0]


def test_a_monthly_pension_beside_a_partners_with_no_unit_is_warned_of():
    row = {"age": [65], "sex": "M", "spouse_age": 62, "monthly": 100, "spouse_pension": 600}
    policies = read(row, "contingent", columns={"benefit": "monthly"})
    assert policies.frame["share"][0] == 0.5 and "different periods" in policies.warnings[0]


def test_a_partner_beside_married_no_is_warned_of():
    policies = read({**ROW, "spouse_dob": "1960-01-01", "married": "no"}, "contingent")
    assert "marked as not married" in policies.warnings[0]


def test_tranches_are_one_member():
    rows = {"id": list("aab"), "age": [68, 68, 70], "pension": [100, 50, 70], "escalation": [0, 0.03, 0]}
    policies = read(rows)
    assert not policies.warnings and "Members valued with no partner: 2." in policies.notes
    assert "Members valued with no partner: 11." in read({**rows, "count": [4, 4, 7]}).notes
    for repeat in ({"age": [68, 69, 70]}, {"pension": 100, "escalation": 0}):
        assert "whose id repeats" in read(rows | repeat).warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"escalation": "lpi"}, "not a rate or an index"),
        ({"next_increase": "2027-04-06"}, "not within a year after"),
        ({"count": -1}, "not a number of lives"),
        ({"spouse_age": 60, "spouse_pension": 1000, "share": 0.5}, "not the share of the benefit"),
        ({"spouse_age": 60, "spouse_pension": 1000, "contract": "last-survivor"}, "only for contingent"),
        ({"spouse_age": 60, "share": 50}, "over 1"),
    ],
)
def test_faulty_terms_are_refused_by_row(columns, message):
    with pytest.raises(jl.DataError, match=f"row 1, column .*{message}"):
        read(ROW | columns, "contingent")


def published(name):
    path = Path(__file__).parents[3] / "shared" / "data" / "published" / name
    if not path.is_file():
        pytest.skip("the publishers' files are not here")
    return path


def test_lifelibs_model_points():
    names = {"age_x": "annuitant_age", "sex_x": "annuitant_sex", "benefit": "annual_income"}
    annuities = read(published("uk_mp.csv"), "contingent", columns={**names, "guarantee": "guarantee_months"})
    assert annuities.frame["guarantee"].max() == 10 and "dependant_pct" in annuities.warnings[-1]
    names = {"age_x": "age_at_entry", "term": "policy_term", "benefit": "sum_assured", "duration": "duration_mth"}
    with pytest.raises(jl.DataError, match="1,730 rows of column duration_mth"):  # they have yet to be sold
        read(published("term_mp.xlsx"), "x-death", columns=names)
    covers = read(published("term_mp.xlsx"), "x-death", columns=names, drop_invalid=True).frame
    in_force = pd.read_excel(published("term_mp.xlsx")).query("duration_mth >= 0")
    assert covers["count"].sum() == in_force["policy_count"].sum() and covers["duration"].max() <= 20
