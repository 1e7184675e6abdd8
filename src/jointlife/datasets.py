"""Couples to try jointlife on: a simulated sample that ships with it, and the Canadian data."""

from __future__ import annotations

import hashlib
import http.client
import os
import urllib.request
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from jointlife.data.couples.reading import CouplesOptions, read_couples
from jointlife.data.couples.records import Couples
from jointlife.errors import DataWarning, InputError, legible, warn
from jointlife.files import cache_folder, expanded, write_bytes

__all__ = ["canlifins", "sample"]

_SAMPLE = Path(__file__).parent / "resources" / "simulated-couples.csv"
_URL = (
    "https://raw.githubusercontent.com/dutangc/CASdatasets/dbac69aca3dc8dc872a744e20b94c60c06cbd440/data/canlifins.rda"
)
_SHA256 = "29a786da0cf4f6d4d839ea1b0d1b8bbaafd0fc1a93d80c29cce6f3d8b19b624f"
_MOST_BYTES = 5_000_000
_SECONDS_TO_ANSWER = 30
_CREDIT = (
    "Data: Frees, Carriere and Valdez (1996), as canlifins in the R package CASdatasets by Christophe Dutang "
    "and Arthur Charpentier, GPL (>= 2)."
)


def sample(**options: Unpack[CouplesOptions]) -> Couples:
    """9,500 simulated couples, like Canadian annuitants aged 60 and over.

    Parameters
    ----------
    **options
        Any option of `read_couples`, such as ``min_age``.

    Returns
    -------
    Couples

    Examples
    --------
    >>> import jointlife as jl
    >>> len(jl.datasets.sample())
    9500
    """
    return replace(read_couples(_SAMPLE, **options), source="the simulated sample")


def canlifins(**options: Unpack[CouplesOptions]) -> Couples:
    """The Canadian annuitants of 1988-93, downloaded once, checked against their hash, and cached.

    The environment variable JOINTLIFE_CANLIFINS may name a copy of the file, or its folder.

    Parameters
    ----------
    **options
        Any option of `read_couples`, such as ``min_age``.

    Returns
    -------
    Couples

    Raises
    ------
    InputError
        If there is no copy, and the download fails or is not the expected file.
    """
    path = _users_copy() or _downloaded()
    couples = read_couples(path, **options)
    warn(_CREDIT, DataWarning)
    return replace(couples, source=legible(path.name), notes=(*couples.notes, _CREDIT))


def _users_copy() -> Path | None:
    given = os.environ.get("JOINTLIFE_CANLIFINS")
    if not given:
        return None
    path = expanded(given)
    return path / "canlifins.rda" if path.is_dir() else path


def _downloaded() -> Path:
    path = cache_folder() / "canlifins.rda"
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256:
        return path
    remedy = f"Fetch {_URL} some other way and save it as {path}, or set JOINTLIFE_CANLIFINS to its path."
    try:
        with urllib.request.urlopen(_URL, timeout=_SECONDS_TO_ANSWER) as response:
            content = response.read(_MOST_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise InputError(f"The Canadian data could not be downloaded ({error}). {remedy}") from error
    if hashlib.sha256(content).hexdigest() != _SHA256:
        raise InputError(f"The download is not the expected file (its SHA-256 differs), so it was not kept. {remedy}")
    return write_bytes(path, content, overwrite=True)
