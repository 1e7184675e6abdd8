"""Importing the sampling libraries safely, and the differences between ArviZ 0.x (with PyMC 5) and ArviZ 1."""

from __future__ import annotations

import atexit
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from jointlife.data.formats.library_warnings import ignoring
from jointlife.errors import InputError
from jointlife.files import cache_folder, writable


def quietly(module: str) -> Any:
    """Import PyTensor, PyMC, nutpie, ArviZ or a part of one, even where the home folder is read-only."""
    library = module.partition(".")[0]
    with ignoring("arviz", FutureWarning):  # its 0.x releases announce their successor each day
        if library in ("pytensor", "pymc") and "pytensor" not in sys.modules:
            _find_room_for_pytensor()
        if library != "pytensor" and "arviz" not in sys.modules and version("arviz").startswith("0."):
            _import_old_arviz()
        return importlib.import_module(module)


def _import_old_arviz() -> None:
    """ArviZ 0.x notes the day of its announcement in the user's cache folder, and fails if it cannot."""
    try:
        importlib.import_module("arviz")
    except OSError:
        before = os.environ.get("XDG_CACHE_HOME")
        os.environ["XDG_CACHE_HOME"] = str(_spare_folder())
        try:
            importlib.import_module("arviz")
        except OSError as error:  # not every system heeds that variable
            raise InputError(
                f"ArviZ cannot start, because it cannot write {error.filename}. Make that folder writable, or use "
                "Python 3.12 or later with ArviZ 1, which writes nothing there."
            ) from error
        finally:
            if before is None:
                del os.environ["XDG_CACHE_HOME"]
            else:
                os.environ["XDG_CACHE_HOME"] = before


def _find_room_for_pytensor() -> None:
    """PyTensor and Numba keep compiled code under the home folder. Name another place if that is read-only.

    The variables stay set, so that worker processes inherit them. Matplotlib finds another place by itself.
    """
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    local_data = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    usual = Path(local_data, "PyTensor") if local_data else Path(os.path.expanduser("~"), ".pytensor")
    if "compiledir" in flags or _can_write_in(usual):
        return
    folder = _spare_folder()
    os.environ["PYTENSOR_FLAGS"] = f'{flags},base_compiledir="{(folder / "pytensor").as_posix()}"'.lstrip(",")
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))


def _spare_folder() -> Path:
    """A place for other libraries' caches: inside ours, or else one that lasts as long as this process."""
    folder = cache_folder() / "libraries"
    if _can_write_in(folder):
        return folder
    try:
        folder = Path(tempfile.mkdtemp(prefix="jointlife-"))
    except OSError as error:
        raise InputError(
            "Fitting needs a folder to write in, and neither the home folder nor a temporary one allows it. "
            "Set JOINTLIFE_CACHE to a folder that does."
        ) from error
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _can_write_in(folder: Path) -> bool:
    try:
        writable(folder / "probe", overwrite=True)
    except InputError:
        return False
    return True


def describe_fault(error: BaseException, *libraries: str) -> str:
    """The libraries that may be to blame, and the error, as in "nutpie 0.17.0 (TypeError: ...)"."""
    releases = []
    for library in libraries:
        try:
            releases.append(f"{library} {version(library)}")
        except PackageNotFoundError:
            releases.append(f"{library} missing")
    first_line = str(error).partition("\n")[0].rstrip(".")
    return f"{' and '.join(releases)} ({type(error).__name__}: {first_line})"


def inference_data(groups: Mapping[str, Any]) -> Any:
    """What the installed ArviZ takes, from xarray Datasets."""
    if version("arviz").startswith("0."):
        return quietly("arviz").InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def elpd_data(pointwise: np.ndarray, pareto_k: np.ndarray, **figures: Any) -> Any:
    """A score by couple as the installed ArviZ's LOO. `figures` are se, p, n_samples, warning and good_k."""
    import xarray

    coords = {"couple": np.arange(len(pointwise))}
    by_couple, k = (xarray.DataArray(values, coords, name="couples") for values in (pointwise, pareto_k))
    elpd, shared = float(pointwise.sum()), {"n_data_points": len(pointwise), "pareto_k": k, "scale": "log"}
    if version("arviz").startswith("0."):  # a Series, which prints its first three entries by position
        first = {"elpd_loo": elpd, "se": figures.pop("se"), "p_loo": figures.pop("p")}
        entries = {**first, **figures, **shared, "loo_i": by_couple}
        return quietly("arviz").ELPDData(data=list(entries.values()), index=list(entries))
    utils = quietly("arviz_stats.utils")
    kind = getattr(utils, "ELPDDataLOO", None) or partial(utils.ELPDData, kind="loo")
    return kind(elpd=elpd, elpd_i=by_couple, **figures, **shared)


def plot_with_arviz(kind: str, data: Any) -> Any:
    """The Matplotlib figure of ArviZ's "trace", "rank" or "compare" plot."""
    figure = _arviz_figure(kind, data)
    figure.set_layout_engine("constrained")
    return figure


def _arviz_figure(kind: str, data: Any) -> Any:
    arviz = quietly("arviz")
    if version("arviz").startswith("0."):
        if kind == "compare":
            table = data.rename(columns={"elpd": "elpd_loo", "p": "p_loo"}).assign(
                elpd_diff=-data["elpd_diff"], scale="log"
            )
            return arviz.plot_compare(table, plot_ic_diff=True, textsize=10).figure
        axes = arviz.plot_trace(data, compact=False) if kind == "trace" else arviz.plot_rank(data)
        return (axes.flat[0] if hasattr(axes, "flat") else axes).figure
    return getattr(arviz, f"plot_{kind}")(data, backend="matplotlib").viz["figure"].item()
