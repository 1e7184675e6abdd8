import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import jointlife as jl
from jointlife.advice import Advice, Advised, advice_in

ROOT = Path(__file__).parents[1]
os.environ.setdefault("JOINTLIFE_CACHE", str(ROOT / ".pytest_cache" / "jointlife"))
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("PYTENSOR_FLAGS", "traceback__limit=0")  # noting where each variable was made is slow

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def _lost_in_an_f_string(message, _):
    assert not advice_in(message), f"This advice would reach the command as plain text. Use advised(): {message!s}"
    return str(message)


Advice.__format__ = Advised.__format__ = jl.InputError.__format__ = _lost_in_an_f_string


@pytest.fixture(scope="session")
def canadian_file():
    given = Path(os.environ.get("JOINTLIFE_CANLIFINS", ROOT.parent / "shared" / "data"))
    path = given / "canlifins.rda" if given.is_dir() else given
    if not path.is_file():
        pytest.skip("the Canadian data are not here; set JOINTLIFE_CANLIFINS to canlifins.rda")
    return path


@pytest.fixture(scope="session")
def canadian(canadian_file):
    return jl.read_couples(canadian_file, min_age=60)


@pytest.fixture(scope="session")
def couples():
    return jl.datasets.sample()[:2500]


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture(scope="session")
def fits(couples, saved):
    return jl.fit_suite(["emo-frank", "independent", "markov-shock"], couples, folder=saved, draws=500, progress=False)


@pytest.fixture(scope="session")
def fit(fits):
    return fits["emo-frank"]
