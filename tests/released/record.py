"""Record what a release promises.

Write its program and list it in `PROGRAMS`. Then, in tests/ and with that release's source first on PYTHONPATH, run
once: python -m released.record COMMIT
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from released import interface, program_094e5e4, program_86d85e2

PROGRAMS = {"86d85e2": program_86d85e2.STEPS, "094e5e4": program_094e5e4.STEPS}


def file_of(release):
    return Path(__file__).parent / f"{release}.json"


def plain(result):
    """A result as nested dicts and lists, with a table as a dict of its columns."""
    if isinstance(result, pd.DataFrame):
        result = (result.reset_index() if any(result.index.names) else result).to_dict("list")
    if isinstance(result, dict):
        return {key: plain(value) for key, value in result.items()}
    if isinstance(result, list | tuple):
        return [plain(value) for value in result]
    return result.tolist() if isinstance(result, np.generic | np.ndarray) else result


def results(step):
    """A step's results by label, and the rules for those that are approximate."""
    found = list(step())
    rules = {label: rule[0] for label, _, *rule in found if any(rule)}
    return {label: plain(result) for label, result, *_ in found}, rules


if __name__ == "__main__":
    release = sys.argv[1]
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        promised = {"names": interface.names(), "flags": interface.flags(), **interface.outputs(Path(folder))}
    promised["results"] = {name: results(step)[0] for name, step in PROGRAMS[release].items()}
    with file_of(release).open("x") as file:
        json.dump(promised, file, indent=1)
