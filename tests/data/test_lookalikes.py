"""Rows and columns that only look special are read as the ordinary ones that they are."""

import pandas as pd
import pytest

import jointlife as jl
from jointlife.cli import main

COUPLES = pd.DataFrame(
    {"age_x": [68, 81, 70], "age_y": [65, 79, 71], "time_x": [5, 1.5, 3], "time_y": 5, "dead_x": [0, 1, 1], "dead_y": 0}
)


@pytest.mark.parametrize(
    "others",
    [{"remark": ["a", "b", "Note: moved abroad"]}, {"region": ["n", "s", "Sum"], "score": [1, 2, 3]}],
    ids=["footnote", "total"],
)
def test_a_whole_last_record_is_kept_whatever_its_other_columns_say(tmp_path, others):
    pd.DataFrame(others).join(COUPLES).to_csv(tmp_path / "couples.csv", index=False)
    assert jl.read_couples(tmp_path / "couples.csv").age_x.tolist() == [68, 81, 70]


def test_causes_of_death_and_rival_ids_stay_covariates():
    couples = jl.read_couples(COUPLES.assign(dead_by_x=["", "cancer", "stroke"], id_x=1, ID_X=2))
    assert list(couples.covariates) == ["dead_by_x", "id_x", "ID_X"]
    with pytest.raises(jl.DataError, match="not a number"):
        jl.read_couples(COUPLES.assign(dead_by_x=["", "2", "soon"]))


def test_a_row_number_does_not_hide_repeats():
    row = {"EntryAgeM": 70, "EntryAgeF": 68, "DeathTimeM": 0, "DeathTimeF": 0, "AnnuityExpiredM": 5}
    assert len(jl.read_couples(pd.DataFrame([row, row]).assign(X=[1, 2]))) == 1
    with pytest.warns(jl.DataWarning, match="Kept 3 rows that differ from an earlier one only"):
        jl.read_couples(pd.concat([COUPLES, COUPLES]).assign(X=range(6)), drop_repeats=True)


def test_an_age_at_entry_beside_a_plain_table_does_not_replace_its_ages():
    table = jl.read_life_table(pd.DataFrame({"age": [100, 101, 102], "entry age": [98, 99, 100], "q": [0.3, 0.5, 1]}))
    assert (table.first_age, table.q) == (100, (0.3, 0.5, 1))


def test_a_guessed_code_page_is_noted_where_it_spells_a_cell(tmp_path):
    path = tmp_path / "couples.csv"
    COUPLES.assign(region=["Łódź", "Opole", "Opole"]).to_csv(path, index=False, encoding="cp1250")
    with pytest.warns(jl.DataWarning, match="Windows-1252, which gives '£ódŸ' in the column region"):
        jl.read_couples(path)
    couples = jl.read_couples(path, encoding="cp1250")
    assert couples.covariates["region"][0] == "Łódź"
    assert "Windows-1252" not in " ".join(couples.notes)


def test_check_takes_a_covariates_default_but_not_a_misspelt_one(tmp_path, capsys):
    (tmp_path / "policies.csv").write_text("age_x,age_y,contract,benefit\n65,62,contingent,100\n")
    command = ["check", str(tmp_path / "policies.csv"), "--kind", "policies", "--default"]
    assert main([*command, "smoker=0"]) == 0
    assert "for covariates, and not checked: smoker" in capsys.readouterr().err
    assert main([*command, "maried=0.8"]) == 2
    assert "Did you mean 'married'" in capsys.readouterr().err
