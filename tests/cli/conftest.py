import json
import shlex
from pathlib import Path

import pytest
from laws import DATA

from jointlife.cli import main

FIELD = Path(__file__).parents[1] / "data" / "field"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in [*FIELD.iterdir(), *DATA.glob("*.csv")]:  # where both have a name, the sample is meant
        (tmp_path / file.name).write_bytes(file.read_bytes())

    def command(line, code=0):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        assert status == code, err
        return json.loads(out) if "--json" in line else (out, err)

    return command
