"""Actual against expected deaths: by hand, and in simulations whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from laws import UNIFORM, couples_of, entrants
from matplotlib import pyplot
from scipy import integrate, stats

import jointlife as jl


def flat(force):
    return jl.LifeTable((1 - np.exp(-force),) * 110 + (1.0,), 0).adjusted(fractional="constant-force")


FLAT = flat(0.1), flat(0.05)


def having(couples, **changes):
    arrays = {name: np.array(value) for name, value in changes.items() if isinstance(value, list)}
    return replace(couples, **changes | arrays)


def column(table, name):
    return pytest.approx(table[name].to_dict())


@pytest.fixture(scope="module")
def simulated():
    """Independent lives at 1.3 times the table."""
    basis = jl.Model(margins=UNIFORM, multiplier="by-sex").at(multiplier_m=1.3, multiplier_f=1.3)
    return basis.simulate(entrants(20_000, 10.0), seed=1)


@pytest.fixture(scope="module")
def on_the_table():
    couples = jl.Model(margins=UNIFORM).at().simulate(entrants(40_000, 10.0, ages=(75, 92)), seed=2)
    return replace(couples, entry_year=np.full(len(couples), 2010.0))


def test_time_is_split_at_birthdays_year_ends_and_widowhood():
    couples = having(couples_of([(69.5, 64.25, 1.25, 3, 1, 0)]), entry_year=[2010.25])
    table = jl.actual_vs_expected(couples, FLAT, ["sex", "age", "year", "marital"])
    assert column(table, "exposure") == {
        ("men", "65-69", 2010, "married"): 0.5,
        ("men", "70-74", 2010, "married"): 0.25,
        ("men", "70-74", 2011, "married"): 0.5,
        ("women", "60-64", 2010, "married"): 0.75,
        ("women", "65-69", 2011, "married"): 0.5,
        ("women", "65-69", 2011, "widowed"): 0.5,
        ("women", "65-69", 2012, "widowed"): 1,
        ("women", "65-69", 2013, "widowed"): 0.25,
    }
    assert table["actual"].tolist() == [0, 0, 1, 0, 0, 0, 0, 0]
    assert (table["expected"] / table["exposure"]).tolist() == pytest.approx([0.1] * 3 + [0.05] * 5)


def test_projected_tables_and_those_of_partners_and_survivors():
    base = jl.LifeTable((0.1, 0.2, 0.3, 1.0), 70)
    improving = base.projected(0.1, base_year=2010)
    mortality = jl.Mortality(improving, improving, partner=(flat(0.01), flat(0.02)), survivor=(flat(0.3), flat(0.4)))
    couples = having(couples_of([(70, 70, 1.5, 4, 1, 0)]), entry_year=[2011.0])
    table = jl.actual_vs_expected(couples, mortality, ["role", "marital"])
    his = -np.log(1 - 0.1 * 0.9) - np.log(1 - 0.5 * 0.2 * 0.81)
    assert table["expected"].tolist() == pytest.approx([his, 1.5 * 0.02, 2.5 * 0.4])


def test_marital_states_and_deaths_on_one_day():
    rows = [(70, 70, 2, 2, 1, 1), (70, 70, 5, 1, 1, 0), (70, 70, 3, 0, 1, 0), (70, 70, 0, 1, 1, 0)]
    table = jl.actual_vs_expected(having(couples_of(rows), alone=[False, False, True, False]), FLAT, "marital")
    assert column(table, "exposure") == {"married": 6, "widowed": 1, "no partner": 3, "unknown": 4}
    assert column(table, "actual") == {"married": 3, "widowed": 0, "no partner": 1, "unknown": 1}


def test_intervals_are_garwoods_and_equal_amounts_change_nothing():
    couples = couples_of([(70, 70, 2, 2, 1, 0)] * 4, drop_repeats=False)
    couples = replace(couples, covariates=pd.DataFrame({"pension": [500.0] * 4}))
    table = jl.actual_vs_expected(couples, FLAT, amounts="pension", level=0.95)
    limits = table[["low", "high"]].mul(table["expected"], axis=0).to_numpy()
    assert limits == pytest.approx(np.array([[1.0899, 10.2416], [0, 3.6889]]), abs=1e-4)  # from published tables
    assert table[["amount_ratio", "amount_low", "amount_high"]].to_numpy() == pytest.approx(
        table[["ratio", "low", "high"]].to_numpy()
    )


def test_a_death_in_an_interval_takes_its_mean_exposure():
    couples = having(couples_of([(69.5, 60, 0, 2, 1, 0)]), dead_by_x=[2.0])
    death = stats.truncexpon(0.2, scale=10)
    table = jl.actual_vs_expected(couples, FLAT, ["sex", "age", "marital"])
    assert table.loc["men", "actual"].tolist() == pytest.approx([death.cdf(0.5), death.sf(0.5)])
    assert table.loc["men", "expected"].sum() == pytest.approx(0.1 * death.mean())
    assert table.loc["women", "exposure"].tolist() == pytest.approx([death.mean(), 2 - death.mean()])


def test_two_deaths_in_one_interval_are_shared_by_the_chance_of_each_order():
    couples = having(couples_of([(70, 70, 1, 1, 1, 1)]), dead_by_x=[2.0], dead_by_y=[2.0])
    his, hers = stats.truncexpon(0.1, scale=10), stats.truncexpon(0.05, scale=20)
    he_is_first = integrate.quad(lambda t: his.pdf(t) * hers.sf(t), 0, 1)[0]
    with pytest.warns(jl.DataWarning, match="order of the two deaths is unknown"):
        table = jl.actual_vs_expected(couples, FLAT, ["sex", "marital"])
    assert table["actual"].tolist() == pytest.approx([he_is_first, 1 - he_is_first, 1 - he_is_first, he_is_first])


def is_near(table, ratio):
    expected = ratio * table["expected"]
    return ((table["actual"] - expected).abs() < 3.5 * np.sqrt(expected) + 1).all()


def test_a_known_multiplier_is_found_in_every_cell(simulated):
    assert is_near(jl.actual_vs_expected(simulated, UNIFORM, ["sex", "marital", "age"]), 1.3)
    total = jl.actual_vs_expected(simulated, UNIFORM, [], level=0.99).loc["all"]
    assert 1.25 < total.low < 1.3 < total.high < 1.35


def test_deaths_known_only_to_five_years_leave_every_ratio_at_one(on_the_table):
    changes = {}
    for life in "xy":
        time, dead = getattr(on_the_table, f"time_{life}"), getattr(on_the_table, f"dead_{life}")
        changes[f"time_{life}"] = np.where(dead, time // 5 * 5, time)
        changes[f"dead_by_{life}"] = np.where(dead, time // 5 * 5 + 5, np.nan)
    table = jl.actual_vs_expected(replace(on_the_table, **changes), UNIFORM, ["marital", "year"])
    assert len(table) == 20 and is_near(table, 1)
    assert table["actual"].sum() == pytest.approx(on_the_table.dead_x.sum() + on_the_table.dead_y.sum())


def test_unwatched_partners_count_only_from_the_members_death(on_the_table):
    seen = on_the_table.dead_x
    changes = {"time_y": np.where(seen, on_the_table.time_y, 0), "dead_y": seen & on_the_table.dead_y}
    with pytest.warns(jl.DataWarning, match="not watched"):
        table = jl.actual_vs_expected(
            replace(on_the_table, **changes, partner_deaths="found"), UNIFORM, ["role", "marital"]
        )
    assert list(table.index) == [("members", "unknown"), ("partners", "widowed")] and is_near(table, 1)
    widowed = np.maximum(on_the_table.time_y - on_the_table.time_x, 0)[seen].sum()
    assert table["exposure"].tolist() == pytest.approx([on_the_table.time_x.sum(), widowed])


@pytest.mark.parametrize("schemes", [400, 8000])
def test_intervals_cover_by_lives_and_by_very_unequal_amounts(on_the_table, schemes):
    rng, count = np.random.default_rng(3), len(on_the_table)
    columns = {"scheme": [f"s{row % schemes}" for row in range(count)], "pension_x": rng.lognormal(9, 1, count)}
    couples = replace(on_the_table, covariates=pd.DataFrame({**columns, "pension_y": rng.lognormal(8, 1, count)}))
    table = jl.actual_vs_expected(couples, UNIFORM, "scheme", amounts="pension")
    for by in ("", "amount_"):
        assert 0.87 < ((table[f"{by}low"] < 1) & (table[f"{by}high"] > 1)).mean() < 0.98


def test_columns_are_banded_and_nobody_is_dropped(simulated):
    pension = np.linspace(1000, 9000, len(simulated))
    couples = replace(simulated, covariates=pd.DataFrame({"pension": np.where(pension < 1100, np.nan, pension)}))
    table = jl.actual_vs_expected(couples, UNIFORM, "pension")
    assert len(table) == 6 and table.index[-1] == "missing"
    assert table["actual"].sum() == simulated.dead_x.sum() + simulated.dead_y.sum()
    given = jl.actual_vs_expected(couples, UNIFORM, "pension", bands={"pension": [2000, 5000]})
    assert list(given.index) == ["under 2,000", "2,000 to <5,000", "5,000+", "missing"]
    with pytest.raises(jl.InputError, match=r"row \d+, column pension.*not an amount"):
        jl.actual_vs_expected(couples, UNIFORM, amounts="pension")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "region"}, "Choose from: age, sex"),
        ({"by": "year"}, "no calendar"),
        ({"amounts": "pension"}, "need a column pension"),
        ({"by": "age", "bands": {"age": [80, 70]}}, "rising order"),
        ({"bands": {"age": [70]}}, "Drop them"),
        ({"level": 90}, "between 0 and 1"),
    ],
)
def test_bad_arguments_name_the_remedy(arguments, message):
    with pytest.raises(jl.InputError, match=message):
        jl.actual_vs_expected(couples_of([(70, 70, 2, 2, 1, 0)]), FLAT, **arguments)


def test_a_cell_that_expects_nothing_is_warned_of():
    with pytest.warns(jl.DataWarning, match="no finite ratio"):
        jl.actual_vs_expected(couples_of([(70, 70, 2, 2, 1, 0)]), (flat(0.1), flat(0)))


def test_the_plot_draws_the_table(simulated):
    table = jl.actual_vs_expected(replace(simulated, age_y=simulated.age_y - 10), UNIFORM, ["sex", "age"])
    ax = jl.plots.actual_vs_expected(table)
    assert ax.lines[0].get_ydata().tolist() == table.loc["men", "ratio"].tolist()
    assert [label.get_text() for label in ax.get_xticklabels()[:3]] == ["55-59", "60-64", "65-69"]
    pyplot.close("all")
