"""What a program can rely on: names, arguments, flags, JSON keys and columns, as plain data.

`record.py` stores this description of a release. Later code may add to it, and may take nothing away.
"""

import argparse
import contextlib
import inspect
import io
import json
import shlex
from pathlib import Path
from unittest import mock

import pandas as pd

import jointlife as jl
from jointlife.cli import main

ROOT = Path(__file__).parents[2]
SAMPLING = "--draws 60 --chains 2 --quiet"
TABLES = "--mortality {mortality}/simulated.toml"
DATE = "--date 2026-09-01"
COUPLE = f"--ages 65 62 {DATE}"
OLD = "--ages 92 90"  # quick to price
DEFAULTS = "--default married=80% --default age_gap=3"
# Run in this order in one folder, since later commands read what earlier ones wrote.
COMMANDS = {
    "check couples": "check {data}/couples-dates.csv",
    "check policies": "check {data}/policies.csv --kind policies",
    "check table": "check {data}/table-male.csv --kind table",
    "check curve": "check {data}/yield-curve.csv --kind curve",
    "fit": f"fit {{data}}/couples-dates.csv --model independent --out fit.nc {SAMPLING}",
    "estimate": "fit {data}/couples-dates.csv --model independent --method ml",
    "study": f"study {{data}}/couples-dates.csv --models independent gmo --out study {OLD} {SAMPLING}",
    "compare": "compare study --out compare.csv",
    "report": f"report fit.nc --out report.html {OLD}",
    "quote": "quote fit.nc study/gmo.nc --ages 65 62 --contract reversionary --prudent 0.9 --outcome --out quote.csv",
    "value": "value fit.nc book.csv --interest 3% --scenarios 10 --out value",
    "simulate": "simulate fit.nc --couples 5",
    "simulate to a file": "simulate fit.nc --couples 5 --out simulated.csv",
    # Since 094e5e4.
    "check improvement": "check 3610 --kind improvement",
    "check mortality": "check {mortality}/pri-2012-mp-2020-survivors.toml",
    "check an extract": f"check {{data}}/scheme.csv --kind policies {DATE} {DEFAULTS}",
    "check coarse records": "check {data}/couples-dates.csv --death-precision year --partner-deaths found",
    "experience": f"experience lives.csv {TABLES} --by sex age --bands age=75,85 --amounts pension --out ratios.csv",
    "estimate a level": f"fit lives.csv --model independent --method ml {TABLES} --multiplier --covariates smoker",
    "study a level": f"study lives.csv --models independent {TABLES} --covariates smoker --out levels {SAMPLING}",
    "quote with covariates": f"quote levels/independent.nc {COUPLE} --contract contingent --covariate smoker=1",
    "quote on tables": f"quote canadian-emo-frank {TABLES} {COUPLE} --contract reversionary --out on-tables.csv",
    "convert": f"quote independent {TABLES} {COUPLE} --convert-from x-life --pop-up --out factors.csv",
    "quote a lone life": f"quote independent {TABLES} {DATE} --ages 60:65:5 none --out lone.csv",
    "value on tables": f"value canadian-emo-frank members.csv {TABLES} {DATE} {DEFAULTS} --interest 5% --by section "
    "--scenarios 10 --out scheme",
    "simulate on tables": f"simulate independent {TABLES} {DATE} --couples 5 --out on-tables-simulated.csv",
}


def arguments(function):
    """Each argument's name, how it may be passed, and its default."""
    return [
        [name, parameter.kind.name, "required" if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("self", "cls")
    ]


def members(label, thing):
    """The arguments of each public method, and None for each other public attribute."""
    found = {}
    for name in dir(thing):
        if not name.startswith("_"):
            member = getattr(thing, name)
            found[f"{label}.{name}"] = arguments(member) if callable(member) else None
    return found


def names():
    found = {}
    for name in jl.__all__:
        thing = getattr(jl, name)
        if inspect.ismodule(thing):
            found |= {f"{name}.{inner}": arguments(getattr(thing, inner)) for inner in thing.__all__}
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = None
        elif callable(thing):
            found[name] = arguments(thing)
            found |= members(name, thing) if inspect.isclass(thing) else {}
    return found


def flags():
    """For each command, how every flag and positional argument behaves."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse,
        contextlib.suppress(SystemExit),
    ):
        main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        f"{command} {spelling}": {
            "count": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": list(action.choices or []),
        }
        for command, parser in commands.items()
        for action in parser._actions
        for spelling in action.option_strings or [action.dest]
    }


def key_paths(content, path=""):
    if isinstance(content, dict):
        return {
            found for key, value in content.items() for found in {f"{path}/{key}", *key_paths(value, f"{path}/{key}")}
        }
    if isinstance(content, list):
        return {found for item in content for found in key_paths(item, path)}
    return set()


def outputs(folder):
    """The JSON keys that each command prints, a workbook's sheets, and the columns of each file that is written."""
    pd.read_csv(ROOT / "data" / "scheme.csv").head(12).to_csv(folder / "members.csv", index=False)
    pd.read_csv(ROOT / "data" / "policies.csv").head(12).to_csv(folder / "book.csv", index=False)
    lives = pd.read_csv(ROOT / "data" / "couples-dates.csv")
    lives.assign(smoker=lives.index % 2, pension=1000 + lives.index).to_csv(folder / "lives.csv", index=False)
    given = set(folder.iterdir())
    folders = {name: shlex.quote(str(ROOT / name)) for name in ("data", "mortality")}
    keys = {}
    with contextlib.chdir(folder):
        for label, line in COMMANDS.items():
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*shlex.split(line.format(**folders)), "--json"]) == 0, line
            keys[label] = sorted(key_paths(json.loads(printed.getvalue())))
    sheets = pd.read_excel(folder / "scheme" / "valuation.xlsx", sheet_name=None)
    keys["the workbook"] = [*sheets, *(f"Policies/{column}" for column in sheets["Policies"])]
    files = {
        path.relative_to(folder).as_posix(): list(pd.read_csv(path)) if path.suffix == ".csv" else []
        for path in sorted(set(folder.rglob("*.*")) - given)
    }
    return {"keys": keys, "files": files}
