"""The README, the docs and the notebooks work as typed, and print what the pages show."""

import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import jointlife as jl
from jointlife.cli.parser import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# A block of code or commands, and the block of text straight after it, if any, which shows its output.
EXAMPLE = re.compile(r"(?s)```(python|console)\n(.*?)```(?:\s*```text\n(.*?)```)?")
END_OF_EXAMPLE = "<end of example>"
NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
LEFT_OUT = "..."
# A fit's draws differ between machines, so from a page's first fit onward its numbers need only be near. A tenth is
# several Monte Carlo errors of a posterior's mean, sd or interval, unless the figure is near zero. A page leaves such
# figures out, with its diagnostics, timings and rounding errors.
FIT = re.compile(r"\.fit\(|fit_suite\(|pm\.sample\(|jointlife (fit|study) ")
NEAR = 0.1


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))


def as_python(language, code):
    if language == "python":
        return code
    commands = [line.removeprefix("$ ") for line in code.splitlines()]
    return "".join(f"subprocess.run({command!r}, shell=True, check=True)\n" for command in commands)


def words(text):
    return re.findall(rf"\.\.\.|{NUMBER}|\w+|\S", text)


def agrees(shown, printed, fitted):
    """Words and numbers are equal. After a fit, numbers are within a tenth, and one more in the last digit shown."""
    if not (fitted and re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    shown, printed = (Decimal(number.replace(",", "")) for number in (shown, printed))
    return abs(shown - printed) <= NEAR * float(abs(shown)) + 10.0 ** shown.as_tuple().exponent


def shows(shown, printed, fitted):
    """Whether `shown` is the output `printed`, where "..." stands for any lines, or the rest of one, left out."""
    printed = words(printed)
    reached = {0}  # how many printed words the shown ones so far can account for
    for word in words(shown):
        if word == LEFT_OUT and reached:
            reached = set(range(min(reached), len(printed) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(printed) and agrees(word, printed[at], fitted)}
    return len(printed) in reached


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("9,500 couples\nvalue 4.40\nchange -12%", True),
        ("...\nvalue ...\nchange -13%", True),
        ("...\nvalue 3.70\n...", False),
        ("...\nprice 4.35\n...", False),
        ("...\nchange +12%", False),
        ("...\nchange -12%\n...\nvalue 4.35\n...", False),
        ("9,500 couples\nchange -12%", False),
        ("9,500 couples", False),
    ],
)
def test_stale_output_is_told_from_other_draws(shown, expected):
    assert shows(shown, "9,500 couples\n  value   4.35\n  change  -12%\n", fitted=True) == expected


def test_output_with_no_fit_is_held_to_its_digits():
    assert shows("... value 437,674 ...", "6 policies, value 437,674 in all", fitted=False)
    assert not shows("... value 437,675 ...", "6 policies, value 437,674 in all", fitted=False)


@pytest.mark.manual
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
def test_examples(page, tmp_path):
    for folder in ("data", "models", "mortality"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    examples = EXAMPLE.findall(page.read_text(encoding="utf-8"))
    steps = [f"{as_python(language, code)}print({END_OF_EXAMPLE!r})" for language, code, _ in examples]
    (tmp_path / "example.py").write_text("\n".join(["import subprocess", *steps]), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-u", "example.py"],
        cwd=tmp_path,
        env={**environment, "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,  # a reader sees the warnings among the results
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout
    fitted = False
    for (_, code, shown), printed in zip(examples, done.stdout.split(END_OF_EXAMPLE)):
        fitted = fitted or bool(FIT.search(code))
        assert not shown or shows(shown, printed, fitted), f"{code}\nThe page shows:\n{shown}\nIt printed:\n{printed}"
    for block in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(block, encoding="utf-8")
        if block.startswith("# mortality file"):
            assert jl.Mortality.read(tmp_path / "example.toml").male.q
        else:
            assert jl.Model.read(tmp_path / "example.toml").priors


@pytest.mark.manual
@pytest.mark.parametrize("path", sorted((ROOT / "inference").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": path.parent}}).execute(env=environment)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("page", [*PAGES, *(ROOT / "reports").glob("*.md")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_covers_every_public_name_and_command():
    names = re.findall(r"(?m)^   (\w[\w.]*)$", "".join(blocks(ROOT / "docs" / "reference.md", "{eval-rst}")))
    in_modules = {f"{module}.{name}" for module in ("datasets", "plots") for name in getattr(jl, module).__all__}
    assert set(names) == {*jl.__all__, *in_modules} - {"__version__", "datasets", "plots"}
    commands = re.findall(r":prog: jointlife (\w+)", (ROOT / "docs" / "commands.md").read_text(encoding="utf-8"))
    assert tuple(commands) == COMMANDS


def test_every_public_name_resolves_in_a_new_process():
    script = "import jointlife as jl; jl.plots.margins; [getattr(jl, name) for name in jl.__all__]"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
