"""Read national deaths and exposures: one CSV file, or a folder of the Human Mortality Database's (HMD) files."""

import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

import jointlife as jl

SEXES = ("male", "female")
KEYS, COUNTS = ["country", "sex", "year", "age"], ["deaths", "exposure"]
HMD_FILES = {"deaths": "Deaths_1x1.txt", "exposure": "Exposures_1x1.txt"}
HMD_COLUMNS = ["Year", "Age", "Female", "Male"]
WHOLE_NATIONS = {"FRATNP": "FRA", "GBR_NP": "GBR", "NZL_NP": "NZL"}  # HMD also holds parts of these
REMEDY = (
    f"Give a CSV file with the columns {', '.join(KEYS + COUNTS)}, or a folder with each country's "
    f"{' and '.join(HMD_FILES.values())} from www.mortality.org: make backtest ARGS=your-file-or-folder"
)


def read(path: Path) -> pd.DataFrame:
    """Deaths and central exposure by country, sex, year and age. Cells that are not known are left out."""
    if not path.exists():
        raise jl.InputError(f"{path} does not exist. {REMEDY}")
    rows = (from_hmd(path) if path.is_dir() else from_csv(path)).dropna().astype({"year": int, "age": int})
    repeats = rows[rows.duplicated(KEYS)]
    if len(repeats):
        cell = ", ".join(f"{key} {repeats[key].iloc[0]}" for key in KEYS)
        raise jl.InputError(f"{path} has more than one row for {cell}. Keep one.")
    return rows.set_index(KEYS)[COUNTS].sort_index()


def from_csv(path: Path) -> pd.DataFrame:
    rows = table(path, KEYS + COUNTS, REMEDY)
    sexes = rows["sex"].str.lower()
    if not sexes.isin(SEXES).all():
        raise jl.InputError(f"{path} has the sex {sexes[~sexes.isin(SEXES)].iloc[0]!r}. Write male or female.")
    return numbers(rows, ["year", "age", *COUNTS], path).assign(country=rows["country"], sex=sexes)


def from_hmd(folder: Path) -> pd.DataFrame:
    files = {count: hmd_files(folder, name) for count, name in HMD_FILES.items()}
    countries = sorted(set().union(*files.values()))
    if not countries:
        raise jl.InputError(f"{folder} holds none of HMD's files. {REMEDY}")
    parts = []
    for country in countries:
        for count, name in HMD_FILES.items():
            if country not in files[count]:
                raise jl.InputError(f"{folder} has no {name} for {country}. Add it from www.mortality.org.")
        deaths, exposure = (hmd_table(files[count][country], count) for count in COUNTS)
        parts.append(deaths.merge(exposure).assign(country=WHOLE_NATIONS.get(country, country)))
    return pd.concat(parts)


def hmd_files(folder: Path, name: str) -> dict[str, Path]:
    """By country: HMD's downloads are AUS.Deaths_1x1.txt by statistic, and AUS/STATS/Deaths_1x1.txt by country."""
    found: dict[str, Path] = {}
    for path in sorted(folder.resolve().rglob(f"*{name}")):
        # This passes over cExposures_1x1.txt, which is by year of birth.
        if match := re.fullmatch(rf"(?:(\w+)\.)?{re.escape(name)}", path.name):
            country = match[1] or (path.parent.parent if path.parent.name == "STATS" else path.parent).name
            if country in found:
                raise jl.InputError(f"{country} has two files, {found[country]} and {path}. Keep one.")
            found[country] = path
    return found


def hmd_table(path: Path, count: str) -> pd.DataFrame:
    # HMD puts a title and a blank line above the headings, but copies often lack them.
    top = path.read_text(encoding="latin-1").splitlines()[:5]
    title_lines = next((k for k, line in enumerate(top) if line.split()[:1] == ["Year"]), 0)
    remedy = "Use the file as it comes from www.mortality.org."
    rows = table(path, HMD_COLUMNS, remedy, sep=r"\s+", skiprows=title_lines, na_values=".", encoding="latin-1")
    rows = numbers(rows[rows["Age"] != "110+"], HMD_COLUMNS, path).rename(columns=str.lower)
    return rows.melt(["year", "age"], list(SEXES), "sex", count)


def table(path: Path, columns: list[str], remedy: str, **layout) -> pd.DataFrame:
    try:
        rows = pd.read_csv(path, dtype=str, **layout)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise jl.InputError(f"{path} cannot be read as a table ({str(error).strip()}). {remedy}") from error
    if missing := [column for column in columns if column not in rows]:
        raise jl.InputError(f"{path} has no column {', '.join(missing)}. {remedy}")
    return rows


def numbers(rows: pd.DataFrame, columns: list[str], path: Path) -> pd.DataFrame:
    values = rows[columns].apply(pd.to_numeric, errors="coerce").astype(float)
    for column in columns:
        wrong = rows[column][rows[column].notna() & ~values[column].between(0, np.inf, inclusive="left")]
        if len(wrong):
            raise jl.InputError(f"{path} has {wrong.iloc[0]!r} under {column}. Write a number, 0 or more.")
    return values
