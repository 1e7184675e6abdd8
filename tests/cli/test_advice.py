"""Advice works: what a message suggests is accepted as typed, and reaches the file that the message is about."""

import ast
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import jointlife as jl
from jointlife.advice import NAME, Advice, advised
from jointlife.cli.advice import Origin, worded
from jointlife.cli.flags.reading import CURVE, MEN, OPTIONS, WOMEN
from jointlife.cli.parser import COMMANDS, flags_of
from jointlife.cli.tables import choice_in

M, F = (0.2, 0.25, 0.4, 0.5, 1), (0.1, 0.2, 0.25, 0.5, 1)
# With no interest, an annuity in advance from 90 is the sum of the chances of reaching each age.
ON_M, ON_F = 1 + 0.8 + 0.6 + 0.36 + 0.18, 1 + 0.9 + 0.72 + 0.54 + 0.27
LIVES = "quote independent --ages 90 90 --interest 0 --contract x-life --contract y-life --mortality"
CERTAIN = "quote independent --mortality sure.csv sure.csv --ages 60 60 --contract pure-endowment --term 10 --curve"
BOOK = "value independent --mortality m.csv f.csv --interest 0 --scenarios 0"
FLAG = r"(?<![\w-])--[a-z][a-z-]*[a-z]"


def table(q, header="age,q"):
    return "\n".join([header, *(f"{age},{rate}" for age, rate in enumerate(q, 90))])


@pytest.fixture(autouse=True)
def files(run):
    for name, text in {
        "m.csv": table(M),
        "f.csv": table(F),
        "alter.csv": table(F, "years lived,q"),
        "sure.csv": "age,q\n" + "".join(f"{age},0\n" for age in range(60, 75)) + "75,1",
        "curve-names.csv": "horizon,rate\n1,0.02\n10,0.03",
        "curve-comma.csv": "term\trate\n1\t2,125%\n10\t3,000%",
        "curve-percent.csv": "term,rate\n1,2\n10,3",
        "book.csv": "years lived,age_y,contract,benefit\n90,90,x-life,1",
        "book-coded.csv": "age_x,age_y,sex_x,sex_y,contract,benefit\n90,90,2,1,x-life,1",
    }.items():
        Path(name).write_text(text + "\n")
    Path("wide.csv").write_text(table(F), encoding="cp037")


def workbook():
    with pd.ExcelWriter("sheets.xlsx") as book:
        for name, q in (("His", M), ("Hers", F)):
            pd.DataFrame({"age": range(90, 95), "q": q}).to_excel(book, sheet_name=name, index=False)


def figures(result):
    if "quotes" in result:
        return [row["mean"] for row in result["quotes"]]
    if "table" in result:
        return [row["q"] for row in result["table"]]
    return [result["best_estimate"] if "best_estimate" in result else result["couples"]]


def advice_in(message, answers):
    """The first run of flags in a message. A word in capitals is a blank, which the next answer fills."""
    value = r"""(?:'[^']*'|(?!or\b)[^\s'(),]*[^\s'(),.:])"""
    switches = "|".join(option.name for option in OPTIONS.values() if not option.metavar)
    one = rf"--(?:[a-z]+-)?(?:{switches}|ultimate)\b|{FLAG} {value}"
    typed, blanks = re.search(rf"(?:{one})(?: (?:{one}))*", message)[0], iter(answers)
    return re.sub(r"\b(NAME|CODE|VALUE)\b", lambda _: shlex.quote(next(blanks)), typed)


@pytest.mark.parametrize(
    ("line", "answers", "expected"),
    [
        (f"{CERTAIN} curve-names.csv", [], [0.744094]),
        (f"{CERTAIN} curve-percent.csv", [], [0.744094]),
        ("check curve-names.csv --kind curve", [], None),
        (f"{LIVES} m.csv alter.csv", ["years lived"], [ON_M, ON_F]),
        (f"{LIVES} alter.csv alter.csv", ["years lived"] * 2, [ON_F, ON_F]),
        (f"{LIVES} m.csv wide.csv", ["cp037"], [ON_M, ON_F]),
        (f"{LIVES} sheets.xlsx f.csv", [], [ON_M, ON_F]),
        (f"{LIVES} several-tables.xml f.csv", [], [ON_F, ON_F]),
        (f"{LIVES} m.csv two-years.csv", [], [ON_M, ON_M]),
        ("check side-by-side.xlsx --sheet 'period A' --kind table", [], M),
        ("check factors.xml --kind table", [], None),
        (f"{BOOK} book.csv", ["years lived"], [ON_M]),
        (f"{BOOK} book-coded.csv", [], [ON_F]),
        ("check sex-1-2.csv", [], [2]),
        ("simulate canadian --like sex-1-2.csv", [], None),
    ],
)
def test_advice_works_as_typed(run, line, answers, expected):
    if "sheets.xlsx" in line:
        workbook()
    message = "".join(run(line, 2))
    assert not re.search(rf"(?<![\w-])({'|'.join(OPTIONS)}|male)=", message), message
    result = run(f"{line} {advice_in(message, answers)} --json")
    assert expected is None or figures(result) == pytest.approx(expected, abs=1e-6)


def test_a_curve_with_other_names(run):
    line = f"{CERTAIN} curve-other-names.csv"
    advice = advice_in(run(line, 2)[1], [])
    assert figures(run(f"{line} {advice} --json")) == pytest.approx([0.744094], abs=1e-6)


@pytest.mark.parametrize("line", ["study none.csv --out out", "report none.nc --out r.html", "value canadian none.csv"])
def test_every_command_with_a_curve_can_act_on_its_advice(run, line):
    advice = advice_in(run(f"{line} --curve curve-names.csv", 2)[1], [])
    assert "does not exist" in run(f"{line} --curve curve-names.csv {advice}", 2)[1]  # it has got past the curve


def test_one_file_for_both_sexes_needs_a_choice_for_each(run):
    workbook()
    line = f"{LIVES} sheets.xlsx sheets.xlsx"
    assert "--men-table His --women-table His. That is only an example" in run(line, 2)[1]
    assert figures(run(f"{line} --men-sheet His --women-sheet Hers --json")) == pytest.approx([ON_M, ON_F])


def test_select_rates_are_confirmed_or_used_for_one_sex(run):
    line = f"{LIVES} soa-export-select.csv f.csv"
    (warning,) = run(f"{line} --json")["warnings"]
    assert "only its ultimate rates are used" in warning
    confirmed, selected = run(f"{line} --men-ultimate --json"), run(f"{line} --men-select --json")
    assert (confirmed["warnings"], selected["warnings"]) == ([], [])
    assert figures(selected)[0] > figures(confirmed)[0] == pytest.approx(ON_M)


def test_what_is_said_of_a_curve_or_an_insistence_is_in_the_json(run):
    line = f"{CERTAIN} curve-notes-under-header.csv --curve-column term=Menu --curve-column rate=Aland --term 3"
    result = run(f"{line} --json")
    assert figures(result) == pytest.approx([0.934056], abs=1e-6) and "skipped" in " ".join(result["warnings"]).lower()
    result = run("quote independent --mortality factors.xml factors.xml --insist --ages 60 60 --contract x-life --json")
    assert any("factors.xml" in warning and "stops short" not in warning for warning in result["warnings"])


def test_a_toml_file_is_advised_of_its_key(run):
    sections = '[member.male]\nsource = "m.csv"\n[member.female]\nsource = "alter.csv"\n'
    Path("both.toml").write_text(sections)
    message = run(f"{LIVES} both.toml", 2)[1]
    assert "--" not in message
    Path("both.toml").write_text(
        sections + re.search(r"columns = \{.*?\}", message)[0].replace("that name", "years lived")
    )
    assert figures(run(f"{LIVES} both.toml --json")) == pytest.approx([ON_M, ON_F])


@pytest.mark.parametrize(
    "tables",
    [
        "survivors-by-sex.csv:men survivors-by-sex.csv:women",
        "several-tables.xml:Retired several-tables.xml:Working",
        "two-years.csv:2001 two-years.csv:2002",
        "m.csv:q side-by-side.xlsx:Females --women-sheet 'period A'",
        "stacked.csv:2020:M stacked.csv:2020:F",
        "colons.csv:q:m colons.csv:q:f",
    ],
)
def test_a_table_is_chosen_after_a_colon(run, tables):
    stacked = {(2019, "M"): F, (2019, "F"): M, (2020, "M"): M, (2020, "F"): F}
    rows = [(*key, age, rate) for key, q in stacked.items() for age, rate in enumerate(q, 90)]
    pd.DataFrame(rows, columns=["year", "sex", "age", "q"]).to_csv("stacked.csv", index=False)
    pd.DataFrame({"age": range(90, 95), "q:m": M, "q:f": F}).to_csv("colons.csv", index=False)
    assert figures(run(f"{LIVES} {tables} --json")) == pytest.approx([ON_M, ON_F])


def test_margins_from_columns_of_survivors(run):
    Path("apart.toml").write_text(
        'copula = "independence"\n[parameters]\n' + "".join(f"mode_{sex} = 88\ndispersion_{sex} = 9\n" for sex in "mf")
    )
    line = LIVES.replace("independent", "apart.toml").replace("--mortality", "--margins")
    result = run(f"{line} survivors-by-sex.csv:men survivors-by-sex.csv:women --json")
    assert figures(result) == pytest.approx([ON_M, ON_F])


def test_a_column_keeps_its_released_name(run):
    assert "m.csv, q" in run(f"{LIVES} m.csv:q f.csv:q --json")["basis"]


def test_colons_in_paths_and_soa_numbers(run, monkeypatch):
    monkeypatch.setattr(Path, "is_file", lambda path: str(path) == r"C:\tables\a.csv")
    assert choice_in(r"C:\tables\a.csv:men:2002") == (r"C:\tables\a.csv", "men:2002")
    assert choice_in(r"C:\missing.csv") == (r"C:\missing.csv", "")
    assert choice_in("3123:Healthy Annuitant") == (3123, "Healthy Annuitant")


def test_check_lists_the_tables_and_takes_one(run):
    listing = "".join(run("check several-tables.xml --kind table", 2))
    assert "Working" in listing and "Retired" in listing
    assert figures(run("check several-tables.xml --kind table --table Retired --json")) == pytest.approx(M)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("quote canadian --ages 65 62 --curve-sheet A", "--curve-sheet has no file"),
        ("quote canadian --ages 65 62 --women-table A", "--women-table has no file"),
        ("quote independent --ages 65 62 --mortality a.toml --ultimate", "--ultimate has no file"),
        ("fit --model frank --insist", "--insist has no file"),
        ("check m.csv --select", "--kind table"),
    ],
)
def test_a_reading_flag_is_never_ignored(run, line, message):
    assert message in run(line, 2)[1]


@pytest.mark.parametrize(
    ("hint", "origin", "expected"),
    [
        (Advice("columns", {"q": "q (x)"}), Origin([WOMEN]), "--women-column 'q=q (x)'."),
        (
            Advice("columns", {"term": NAME, "rate": NAME}),
            Origin([CURVE]),
            "--curve-column term=NAME --curve-column rate=NAME.",
        ),
        (Advice("decimal", ".", ","), Origin([CURVE]), "--curve-decimal '.' or --curve-decimal ','."),
        (Advice("table", ("A b", 2002)), Origin([MEN]), "--men-table 'A b' --men-table 2002."),
        (Advice("select", False, flag="--ultimate"), Origin([MEN, WOMEN]), "--ultimate."),
        (
            Advice("select", True),
            Origin(toml="a.toml"),
            "select = true. That key goes in the table's section of a.toml.",
        ),
        (Advice("min_age"), Origin(), "`jointlife fit --min-age`."),
        (Advice("date", "2026-09-01"), Origin(), "--date 2026-09-01."),
        (Advice("basis.with_mortality(...)", flag="--mortality"), Origin(), "--mortality."),
        ('<?xml encoding="utf-8"?>', Origin(), '<?xml encoding="utf-8"?>.'),
        (
            "select=True (--select)",
            Origin([MEN], saved_fit=True),
            "select=True (--select). (Saved with the fit, which only `jointlife fit` can change.)",
        ),
    ],
)
def test_how_hints_are_spelled(hint, origin, expected):
    assert worded(advised("Pass ", hint, "."), "quote", origin) == f"Pass {expected}"


def nodes_of_the_source():
    """Each with its file, apart from docstrings."""
    package = Path(jl.__file__).parent
    for file in package.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr) and is_text(node.value)}
        name = file.relative_to(package).as_posix()
        yield from ((name, node) for node in nodes if id(node) not in docstrings)


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def flag_of(call):
    """That an `Advice(...)` makes from its keyword. Its values matter only in whether the first is a mapping."""
    keyword, *values = call.args
    return Advice(ast.literal_eval(keyword), *({} if isinstance(one, ast.Dict) else None for one in values)).flag


def test_every_flag_that_a_message_names_exists():
    in_text, in_advice = set(), set()
    for file, node in nodes_of_the_source():
        if is_text(node):
            assert "(--" not in node.value or file.startswith("cli/"), f"{file}:{node.lineno} needs an Advice"
            in_text |= {(flag, file) for flag in re.findall(FLAG, node.value)}
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Advice" and not node.keywords:
            in_advice.add((flag_of(node), file))  # one that is given its flag spells it, in text
    flags = {"--version"}.union(*map(flags_of, COMMANDS))
    assert len(in_text) > 50 and len(in_advice) > 40
    assert [(flag, file) for flag, file in in_text | in_advice if flag not in flags] == []


@pytest.mark.parametrize(
    "command", ["fit --model independent --method ml", "experience --margins table-male.csv table-female.csv"]
)
def test_advice_on_couples_is_spelled_as_flags_throughout_the_json(run, command):
    couples = jl.datasets.sample()[:2000].to_frame().round({"time_x": 0, "time_y": 0})
    pd.concat([couples, couples[:1]]).to_csv("rounded.csv", index=False)
    printed = str(run(f"{command} rounded.csv --json"))
    assert "pass --death-precision year" in printed and "pass --drop-repeats" in printed and "(--" not in printed


def test_advice_on_a_default_is_spelled_as_a_flag(run):
    assert run(f"{BOOK} book-coded.csv --male 1 --default escalation=rpi", 2)[1].endswith("as --index NAME=CURVE.\n")


def test_check_asks_the_kind_of_a_file_without_the_columns_of_couples(run):
    assert "--column end=NAME. If it holds no couples" in run("check m.csv", 2)[1]
    assert "If it holds no couples" in run("check book.csv --column 'age_x=years lived'", 2)[1]
    assert "If it holds no couples" not in run("check sex-1-2.csv", 2)[1]


@pytest.mark.parametrize("command", ["study", "check", "fit", "value", "simulate"])
def test_whatever_reads_records_takes_every_option_for_them(command):
    assert {"--male", "--excel-dates", "--column", "--date-order", "--drop-invalid"} <= flags_of(command)


def test_excel_dates_reach_the_reader(run):
    dated = pd.read_csv("couples-dates.csv")
    for name in dated.columns[dated.astype(str).apply(lambda cells: cells.str.match(r"\d{4}-\d\d-").any())]:
        dated[name] = (pd.to_datetime(dated[name]) - pd.Timestamp("1899-12-30")).dt.days
    dated.to_csv("serial.csv", index=False)
    assert (
        run("check serial.csv --excel-dates 1900 --json")["by_sex"] == run("check couples-dates.csv --json")["by_sex"]
    )
