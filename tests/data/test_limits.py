"""Small files that could fill the memory. They are all read in one process, whose memory and CPU time are capped."""

import gzip
import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import PatternFill
from openpyxl.utils import get_column_letter
from small_files import CLEAN, EXPECTED, HEADER, ROWS, numbers, written

import jointlife as jl
from jointlife import limits
from jointlife.data.tables.description import read_toml

FIT = Path(__file__).parents[1] / "formats" / "fit-3-covariates.nc"
XFD, LAST_ROW = 16_383, 1_048_575
TABLE = [["age", "q"], *([age, min(1, round(0.0002 * 1.09**age, 6))] for age in range(101))]
CURVE = [["term", "rate"], [1, 0.02], [2, 0.03]]
CAPPED = """
import json, operator, resource, sys, time
import h5py, openpyxl, pyarrow.parquet
import jointlife as jl

cases = [(operator.attrgetter(reader)(jl), path) for reader, path in json.loads(sys.argv[1])]
# The libraries reserve address space by the machine's cores, so the cap is on what reading adds.
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 1_000_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 90,) * 2)
for read, path in cases:
    try:
        result = read(path)
        print(f"read {len(result)}" if hasattr(result, "__len__") else "read", flush=True)
    except Exception as error:
        print(f"{type(error).__name__}: {error}".replace("\\n", " ")[:1000], flush=True)
"""

TOML = {
    "dotted.toml": ("a." * 40_000 + "a = 1", "dotted key"),
    "quoted.toml": ("[" + "'=' . " * 15_000 + "a]", "dotted key"),
    "many.toml": ("".join(f"k{n}{'.a' * 90} = 1\n" for n in range(10_000)), "characters in keys"),
    "nested.toml": ("version = " + ("{" + "a." * 90 + "a = ") * 50 + "1" + "}" * 50, "levels"),
    "digits.toml": ("version = " + "9" * 5000, "number or key"),
    "no-float.toml": ("version = " + "9" * 400, "number or key"),
    "hex.toml": ("version = 0x" + "f" * 5000, "number or key"),
}
# The dataset that replaces or joins a sound fit's own, and the refusal.
FITS = {
    "floats.nc": ("about/json", {"shape": (1_900_000_000,), "dtype": "f8"}, "over the limit"),
    "bytes.nc": ("about/json", {"shape": (1_900_000_000,), "dtype": "u1"}, "about/json, over the limit"),
    "ids.nc": ("couples/json", {"shape": (1_900_000_000,), "dtype": "u1"}, "couples/json, over the limit"),
    "wide.nc": ("couples/age_x", {"shape": (1000,), "dtype": "S2000000"}, "age_x, over the limit"),
    "chunk.nc": ("about/json", {"shape": (9,), "dtype": "u1", "maxshape": (None,), "chunks": (2**31,)}, "the limit"),
    "unstored.nc": ("couples/age_x", {"shape": (19_000_000,), "dtype": "f8"}, "damaged"),
    "total.nc": ("couples/covariate_9", {"shape": (600_000_000,), "dtype": "f8"}, "its arrays, over the limit"),
}
RATES = ("read_life_table", "read_improvement", "Interest.read")
REFUSED = [
    *((reader, "rows.csv.gz", "1,100,000 lines. Check") for reader in RATES),
    *((reader, "rows.csv.gz", "10,000,000 lines. Cut") for reader in ("read_policies", "read_couples")),
    ("read_policies", "line.csv.gz", "line longer than"),
    ("read_life_table", "rows.parquet", "1,100,000 rows"),
    ("read_couples", "filled.xlsx", "1,000 columns"),
    *((reader, name, said) for reader in ("Model.read", "Mortality.read") for name, (_, said) in TOML.items()),
    *(("load", name, said) for name, (_, _, said) in FITS.items()),
]
READ = [
    ("read_couples", "coloured.xlsx", "read 30000"),
    ("read_life_table", "table.xlsx", "read"),
    ("Interest.read", "curve.xlsx", "read"),
]


def workbook(path, rows, coloured=(), far=None):
    """`coloured` lists empty cells. `far` gives more cells, by their row and column."""
    cells = {(row, column): value for row, values in enumerate(rows) for column, value in enumerate(values)}
    lines = {}
    # As XML, because the libraries take minutes to write far cells.
    for (row, column), value in sorted((dict.fromkeys(coloured) | cells | (far or {})).items()):
        rest = f't="str"><v>{value}</v></c>' if isinstance(value, str) else f"><v>{value}</v></c>"
        cell = f'<c r="{get_column_letter(column + 1)}{row + 1}" ' + ('s="1"/>' if value is None else rest)
        lines.setdefault(row + 1, []).append(cell)
    data = "".join(f'<row r="{number}">{"".join(line)}</row>' for number, line in lines.items())
    book, empty = Workbook(), io.BytesIO()
    book.active["A1"].fill = PatternFill("solid", "FFFF00")
    book.save(empty)
    with zipfile.ZipFile(empty) as parts, zipfile.ZipFile(path, "w") as archive:
        for name in parts.namelist():
            archive.writestr(name, re.sub(b"(?<=<sheetData>).*(?=</sheetData>)", data.encode(), parts.read(name)))
    return path


def write_cases(folder):
    (folder / "rows.csv.gz").write_bytes(gzip.compress(b"age,q\n") + gzip.compress(b"65,0.01\n" * 1_000_000) * 20)
    (folder / "line.csv.gz").write_bytes(gzip.compress(b"," * 10_000_000) * 150)
    pd.DataFrame({"age": np.zeros(2_000_000, "i1"), "q": True}).to_parquet(folder / "rows.parquet")
    couples, edge = [HEADER.split(","), *EXPECTED.tolist() * 10_000], [(row, XFD) for row in range(30_001)]
    workbook(folder / "coloured.xlsx", couples, [*edge, (LAST_ROW, XFD)])
    workbook(folder / "filled.xlsx", couples[:4], far=dict.fromkeys(edge[100:], 1))
    workbook(folder / "table.xlsx", TABLE, [*edge, (LAST_ROW, XFD)])
    workbook(folder / "curve.xlsx", CURVE, [*edge, (LAST_ROW, XFD)])
    for name, (text, _) in TOML.items():
        (folder / name).write_text(text)
    for name, (dataset, declared, _) in FITS.items():
        with h5py.File(shutil.copyfile(FIT, folder / name), "r+") as file:
            file.pop(dataset, None)
            file.create_dataset(dataset, **{"chunks": True, **declared})


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the cap on memory")
    folder = tmp_path_factory.mktemp("limits")
    write_cases(folder)
    cases = [case[:2] for case in (*READ, *REFUSED)]
    # Arrow's own allocator reserves a gigabyte of addresses at once, and glibc's some for each thread.
    modest = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, json.dumps(cases)]
    done = subprocess.run(command, cwd=folder, env=os.environ | modest, capture_output=True, text=True)
    return dict.fromkeys(cases, f"stopped: {done.stderr[-500:]}") | dict(zip(cases, done.stdout.splitlines()))


@pytest.mark.parametrize(("reader", "name", "said"), REFUSED)
def test_too_large_a_file_is_refused_by_name(outcomes, reader, name, said):
    assert outcomes[reader, name].startswith(f"InputError: {name}")
    assert said in outcomes[reader, name]


@pytest.mark.parametrize(("reader", "name", "said"), READ)
def test_empty_cells_take_no_memory(outcomes, reader, name, said):
    assert outcomes[reader, name].startswith(said)


def test_empty_cells_change_no_result(tmp_path):
    corners = [(0, XFD), (2, XFD), (LAST_ROW, 0)]
    path = workbook(tmp_path / "couples.xlsx", [HEADER.split(","), *EXPECTED.tolist()], corners, {(1, XFD): " "})
    assert numbers(jl.read_couples(path)) == pytest.approx(EXPECTED)
    plain = jl.read_life_table(workbook(tmp_path / "plain.xlsx", TABLE))
    assert jl.read_life_table(workbook(tmp_path / "table.xlsx", TABLE, corners)).q == plain.q


def test_a_far_row_keeps_its_number_and_the_gap_is_not_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 100)
    far = {(LAST_ROW, column): value for column, value in enumerate([680, 65, 5, 5, 0, 0])}
    with pytest.raises(jl.DataError, match=r"row 1,?048,?576, column age_x"):
        jl.read_couples(workbook(tmp_path / "far.xlsx", [HEADER.split(","), *EXPECTED.tolist()], far=far))


def test_text_saved_from_such_a_workbook_is_read(tmp_path):
    def padded(lines):
        return written(tmp_path, "".join(line + "," * (XFD - line.count(",")) + "\n" for line in lines))

    assert numbers(jl.read_couples(padded(["Title", "", f"{HEADER},remark", *ROWS, ""]))) == pytest.approx(EXPECTED)
    assert jl.read_life_table(padded(f"{age},{q}" for age, q in TABLE)).q[:2] == (TABLE[1][1], TABLE[2][1])


@pytest.mark.parametrize(
    ("limit", "read", "content", "said"),
    [
        ("CELLS", jl.read_couples, CLEAN, "5 cells"),
        ("RATES_CELLS", jl.Interest.read, "term,rate\n1,2%\n2,3%\n", "5 cells"),
        ("RATES_TEXT_BYTES", jl.Interest.read, "term,rate\n1,2%\n", "5 bytes of text"),
        ("LINES", jl.read_couples, CLEAN.replace("\n", "\r") * 2, "5 lines"),
    ],
)
def test_each_measure_of_size(tmp_path, monkeypatch, limit, read, content, said):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(jl.InputError, match=said):
        read(written(tmp_path, content))


def test_comments_strings_and_lists_are_not_taken_for_keys(tmp_path):
    long = "a." * 200 + "9" * 300
    text = f'# it\'s {long}\na = "\\"{long}"\nb = \'{long}\'\nc = """\n"{long}""""\nd = \'\'\'\n{long}\'\'\'\n'
    text += f"e = {[0.01] * 300}"
    assert list(read_toml(written(tmp_path, text, "long.toml"), "")) == list("abcde")
