"""No formula runs code, whoever wrote it. For a longer search: JOINTLIFE_FORMULAS=200000 pytest -k generated"""

import contextlib
import json
import os
import re
import sys

import formulaic
import h5py
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jointlife as jl
from jointlife.errors import InputError
from jointlife.models.covariates.design import Design

WRITES_A_MARKER = "I(open('marker', 'w').close()) + `~`"
PIECES = [
    *("a", "b", "class", "a.b", "_quoted0", "f0", "0", "1", "2", ".", "é", "\\", "\n", "\0", "\udc80", " ", ","),
    *("+", "-", "*", ":", "/", "~", "|", "^", "**", "%in%", "%", "==", ">", "(", ")", "[", "]", "{", "}"),
    *("`", "'", '"', "`~`", "`.`", "`|`", "`a b`", "`)`", "'~'", "{~}", "%~%", "')'", "levels="),
    *("I(", "C(", "np.log(", "Q(", "bs(", "poly(", "open(", "__import__(", "lambda: ", "a.b(", "I(a)", "{a}"),
]
LOOSE = st.lists(st.sampled_from(PIECES), min_size=1, max_size=12).map("".join)
WELL_FORMED = st.recursive(
    st.sampled_from(["a", "b", "1", "'x'", "`~`", "`a b`", "`.`", "len('x')", "print(a)", "a.real"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from([" + ", ":", "*", " - ", " ~ ", " | ", "/", " > "]), inner)
        | st.builds(str.format, st.sampled_from(["I({})", "C({})", "np.log({})", "({})", "{{{}}}", "[{}]"]), inner)
    ),
    max_leaves=6,
)
MADE_UP = re.compile(r"(?:f\d+|%in%|[-+*:/()\[\]01 ])*")
WATCHING = []  # the lists that are told of each eval or exec. Python cannot remove an audit hook.
sys.addaudithook(lambda event, code: [ran.append(code) for ran in WATCHING] if WATCHING and event == "exec" else None)


@contextlib.contextmanager
def code_that_runs():
    WATCHING.append(ran := [])
    try:
        yield ran
    finally:
        WATCHING.pop()


@pytest.fixture(scope="module")
def shown_to_formulaic():
    Design.of("a + np.log(b)*C(c, levels=[1, 2])")  # importing a module counts as running code
    shown = []
    with pytest.MonkeyPatch.context() as patch:
        for name in ("Formula", "model_matrix"):
            call = getattr(formulaic, name)
            patch.setattr(formulaic, name, lambda text, *a, call=call, **k: shown.append(text) or call(text, *a, **k))
        yield shown


def test_the_watch_sees_an_eval():
    with code_that_runs() as ran:
        eval("1 + 1")
    assert len(ran) == 1


@pytest.mark.filterwarnings("ignore::SyntaxWarning", "ignore::DeprecationWarning")
@settings(max_examples=int(os.environ.get("JOINTLIFE_FORMULAS", 400)))
@given(formula=LOOSE | WELL_FORMED | st.text(max_size=20))
@example(formula="I(len('x')) + `~`")
def test_no_generated_formula_is_run(shown_to_formulaic, formula):
    shown_to_formulaic.clear()
    with code_that_runs() as ran, contextlib.suppress(InputError):
        Design.of(formula)
    assert not ran
    assert all(MADE_UP.fullmatch(text) for text in shown_to_formulaic)


@pytest.mark.parametrize("read", [jl.Model.read, jl.load])
def test_a_model_file_runs_no_code(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(f'covariates = "{WRITES_A_MARKER}"')
    with pytest.raises(InputError, match="not allowed"):
        read("model.toml")
    assert not (tmp_path / "marker").exists()


def test_a_saved_fit_runs_no_code(tmp_path, monkeypatch, request, couples):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fit.nc").write_bytes((request.config.rootpath / "tests/formats/fit-3-covariates.nc").read_bytes())
    with h5py.File("fit.nc", "r+") as file:
        text = file["about/json"][:].tobytes()
        about = json.loads(text)
        about["model"]["covariates"] |= {"formula": WRITES_A_MARKER, "learned": False, "covariates": [], "products": []}
        about["model"]["priors"] = {}
        file["about/json"][:] = np.frombuffer(json.dumps(about).encode().ljust(len(text)), np.uint8)
    with pytest.raises(InputError):
        jl.load("fit.nc").model.build(couples)
    assert not (tmp_path / "marker").exists()


@pytest.mark.parametrize(
    ("formula", "effects"),
    [
        ("a + `~`", ["a", "~"]),
        ("np.log( a ) + np.log(a) + {b**2}", ["np.log(a)", "b ** 2"]),
        ("I(a == ')') + I(`x (y` > 1)", ["I(a == ')')", "I(x (y > 1)"]),
        ("~ (a + b):c - b:c + class", ["class", "a:c"]),
        ("a/b + 2nd + a.b", ["a", "2nd", "a.b", "a:b"]),
    ],
)
def test_awkward_names_are_only_names(formula, effects):
    assert list(Design.of(formula).effects) == effects
