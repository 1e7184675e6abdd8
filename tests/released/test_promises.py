"""Programs written against a release keep working, and give the same results. Never rewrite the JSON files."""

import json

import numpy as np
import pytest
from released import interface, record

import jointlife as jl

PROMISED = {release: json.loads(record.file_of(release).read_text()) for release in record.PROGRAMS}
STEPS = [(release, step) for release, promised in PROMISED.items() for step in promised["results"]]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
RETURNED = ("Basis", "Fit", "Quote")  # calls return these; their constructors were never documented
WARNED_OF_SINCE = ("play no part in the value: section", "pensioners are under 65")  # in data/scheme.csv


@pytest.fixture(scope="module")
def names():
    return interface.names()


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return interface.outputs(tmp_path_factory.mktemp("outputs"))


@pytest.fixture(params=PROMISED)
def promised(request):
    return PROMISED[request.param]


def test_no_name_is_gone(promised, names):
    assert set(promised["names"]) <= set(names)
    assert issubclass(jl.DataError, jl.InputError) and issubclass(jl.InputError, ValueError)
    assert all(issubclass(kind, jl.JointlifeWarning) for kind in (jl.DataWarning, jl.FitWarning, jl.QuoteWarning))


def test_every_call_is_still_valid(promised, names):
    for name, before in promised["names"].items():
        if before is None or name in RETURNED:
            continue
        now = names[name]
        in_order = [argument for argument, kind, _ in before if kind in POSITIONAL]
        assert [argument for argument, kind, _ in now if kind in POSITIONAL][: len(in_order)] == in_order, name
        defaults = {argument: default for argument, kind, default in now if not kind.startswith("VAR_")}
        # What **keywords took is held by the program, which passes them.
        for argument, kind, default in before:
            if not kind.startswith("VAR_"):
                assert argument in defaults and default in ("required", defaults.pop(argument)), (name, argument)
        assert "required" not in defaults.values(), name


def test_every_flag_behaves_as_it_did(promised):
    now = interface.flags()
    for flag, before in promised["flags"].items():
        assert (now[flag]["count"], now[flag]["default"]) == (before["count"], before["default"]), flag
        assert set(before["choices"]) <= set(now[flag]["choices"]), flag
    assert all(promised["flags"].get(flag, {}).get("required") for flag in now if now[flag]["required"])


def test_json_keys_files_and_columns_remain(promised, outputs):
    for command, keys in promised["keys"].items():
        assert set(keys) <= set(outputs["keys"][command]), command
    for file, columns in promised["files"].items():
        assert outputs["files"][file][: len(columns)] == columns, file


def assert_kept(now, before, where, allowed=0):
    """New keys and columns may appear; every old value must be as it was, or within the error `allowed` in it."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_kept(
                now[key], value, f"{where}/{key}", allowed.get(key, 0) if isinstance(allowed, dict) else allowed
            )
    elif isinstance(before, list):
        assert len(now) == len(before), where
        for position, value in enumerate(before):
            assert_kept(now[position], value, f"{where}/{position}", allowed[position] if np.ndim(allowed) else allowed)
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=1e-7, abs=max(1e-9, allowed), nan_ok=True), where
    else:
        assert now == before, where


@pytest.mark.parametrize(("release", "step"), STEPS)
def test_a_released_program_gives_its_results(release, step):
    now, rules = record.results(record.PROGRAMS[release][step])
    if (release, step) == ("094e5e4", "schemes"):
        *_, warnings = now["remarks"]
        warnings[:] = [one for one in warnings if not any(words in one for words in WARNED_OF_SINCE)]
    for label, before in PROMISED[release]["results"][step].items():
        assert_kept(now[label], before, f"{step}/{label}", rules[label](before) if label in rules else 0)
