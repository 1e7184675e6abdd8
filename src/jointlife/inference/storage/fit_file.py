"""A fit as one netCDF file: numbers and JSON text, nothing that runs. docs/files.md gives the format."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.couples.records import COLUMNS, OPTIONAL_COLUMNS, PARTNER_DEATHS, Couples, fingerprint
from jointlife.errors import InputError, one_of
from jointlife.files import PathLike, readable, write_bytes
from jointlife.inference.comparison.scores import Pointwise
from jointlife.inference.storage.contents import FitContents
from jointlife.models.covariates.couples import columns_used
from jointlife.models.specification import Specification

FORMAT = "jointlife fit"
# Format 3 has no pooling, carried priors or record of the sampler.
# Format 2 also has no covariates, multipliers, intervals or lone lives.
# Format 1 also has no `followed` in its record, and no select rates, stages or remarks in its tables.
VERSION = 4
_HDF5_SIGNATURE = b"\x89HDF"
_BY_DRAW = ("chain", "draw")
_POINTWISE = ("loo", "waic", "fitted", "pareto_k")
_MOST_STATISTICS = 50  # far more than a sampler keeps, so that a damaged file cannot fill the memory
_GROUPS = ("about", "posterior", "sample_stats", "couples", "scores")
_BEST_COMPRESSION = 1_100  # gzip cannot do better than 1,032 to 1
# The ways in which h5py, json and our own classes fail on a damaged file.
_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, OverflowError, RuntimeError, StopIteration)

# Turns what `Specification.to_json` wrote into a specification behind a user's `Model`, a class above this module.
SpecificationReader = Callable[[Mapping[str, Any]], Specification]


def write_fit(contents: FitContents, path: PathLike, records: bool, overwrite: bool) -> Path:
    """Save a fit, with its couples and their scores if `records` is true and it has them."""
    import h5netcdf

    buffer = io.BytesIO()  # HDF5 does not survive a full disk; writing finished bytes does
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(format=FORMAT, format_version=VERSION)
        _write_json(file.create_group("about"), {"model": contents.spec.to_json(), "record": contents.record})
        _write_group(file, "posterior", _BY_DRAW, contents.posterior)
        _write_group(file, "sample_stats", _BY_DRAW, contents.statistics)
        if records and contents.couples is not None:
            _write_couples(file, contents.couples, columns_used(contents.spec.options.designs, contents.couples))
            if contents.pointwise is not None:
                scores = {name: getattr(contents.pointwise, name) for name in _POINTWISE}
                _write_group(file, "scores", ("couple",), scores).attrs["error"] = contents.pointwise.error
    return write_bytes(path, buffer.getvalue(), overwrite)


def _write_group(file: Any, name: str, dimensions: tuple[str, ...], arrays: Mapping[str, np.ndarray]) -> Any:
    """A group of arrays of one shape, compressed and checksummed, as xarray would write it."""
    group = file.create_group(name)
    sizes = dict(zip(dimensions, next(iter(arrays.values())).shape))
    group.dimensions = sizes
    coordinates = {dimension: np.arange(size) for dimension, size in sizes.items() if dimension != "couple"}
    for label, values in {**coordinates, **arrays}.items():
        is_boolean = values.dtype == bool
        variable = group.create_variable(
            label,
            (label,) if label in coordinates else dimensions,
            data=values.astype("i1") if is_boolean else values,
            compression="gzip",
            shuffle=True,
            fletcher32=True,
        )
        if is_boolean:
            variable.attrs["dtype"] = "bool"  # xarray's convention, since netCDF has no such type
    return group


def _write_couples(file: Any, couples: Couples, covariates: Sequence[str]) -> None:
    """Of the other columns, only those that the model reads are kept. The rest may well be names and addresses."""
    arrays = {name: getattr(couples, name) for name in COLUMNS}
    arrays |= {name: getattr(couples, name) for name in OPTIONAL_COLUMNS if np.nan_to_num(getattr(couples, name)).any()}
    categories: dict[str, list[str] | None] = dict.fromkeys(covariates)
    for position, name in enumerate(covariates):
        values = couples.covariates[name].to_numpy()
        if values.dtype.kind not in "biuf":
            values, distinct = pd.factorize(values)
            categories[name] = [str(category) for category in distinct]
        arrays[f"covariate_{position}"] = values
    if couples.windows is not None:
        arrays["window_x"], arrays["window_y"] = couples.windows.T
    ids = None if couples.ids is None else couples.ids.tolist()
    about = {"ids": ids, "notes": couples.notes, "covariates": categories, "partner_deaths": couples.partner_deaths}
    _write_json(_write_group(file, "couples", ("couple",), arrays), about)


def _write_json(group: Any, content: Any) -> None:
    """As a checksummed array of bytes: an attribute could be damaged unnoticed."""
    text = np.frombuffer(json.dumps(content).encode(), "u1")
    group.dimensions["byte"] = len(text)
    group.create_variable("json", ("byte",), data=text, compression="gzip", fletcher32=True)


def is_hdf5(path: Path) -> bool:
    """Whether a file begins as every saved fit does."""
    with path.open("rb") as opened:
        return opened.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


def read_fit(path: PathLike, read_specification: SpecificationReader) -> FitContents:
    """What `write_fit` saved. A file that is damaged, or is no fit, raises `InputError`."""
    path = readable(path, limits.FILE_BYTES)
    try:
        with h5py.File(io.BytesIO(path.read_bytes()), "r") as file:
            _check_format(file)
            _check_total_size(file)
            return _read_contents(file, read_specification)
    except _Refusal as refusal:
        raise InputError(f"{path} {refusal}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is cut short or damaged ({type(error).__name__}). Restore a copy, or fit again."
        ) from error


class _Refusal(Exception):
    """What to say after the file's name. `InputError` is a `ValueError`, and so would be taken for damage."""


def _check_format(file: Any) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise _Refusal("is a netCDF or HDF5 file, but not a jointlife fit. Fits are written by fit.save.")
    if (version := np.ravel(file.attrs["format_version"])[0]) > VERSION:
        raise _Refusal(
            f"was written by a newer jointlife (format {version}; this one reads up to {VERSION}). Upgrade jointlife."
        )


@contextmanager
def _known_to_this_release() -> Iterator[None]:
    """The JSON has passed its checksum, so a value in it that is refused was written so, and is no damage."""
    try:
        yield
    except InputError as error:
        raise _Refusal(
            "holds something that this release cannot use, and may come from a later release. Upgrade jointlife, or "
            f"fit again. This release says of it: {error!s}"  # as plain text: no flag can change what the file holds
        ) from None


def _check_total_size(file: Any) -> None:
    """Arrays that each pass their own limit could still fill the memory together."""
    groups = [_member(file, name) for name in _GROUPS if name in file]
    members = (_member(group, name) for group in groups for name in group)
    _check_size("its arrays", sum(_bytes_of(one) for one in members if isinstance(one, h5py.Dataset)), limits.FIT_BYTES)


def _bytes_of(data: Any) -> int:
    """What a dataset declares. A chunk is unpacked whole, even if it is larger than its array."""
    return int(max(math.prod(data.shape), math.prod(data.chunks or ())) * data.dtype.itemsize)


def _check_size(what: str, declared: int, most: int) -> None:
    if declared > most:
        raise _Refusal(
            f"declares {declared:,} bytes for {what}, over the limit of {most:,}. If it is damaged, restore a copy. "
            "Otherwise fit again, and save with records=False."
        )


def _member(group: Any, name: str) -> Any:
    # Links and virtual data could make the reader open other files.
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(name)
    return group[name]


def _array(group: Any, name: str, most: int, widest: int = 8) -> np.ndarray:
    """At most `most` numbers of up to `widest` bytes, held in the file itself."""
    data = _member(group, name)
    _check_size(data.name.lstrip("/"), _bytes_of(data), most * widest)
    if data.is_virtual or data.external or data.dtype.kind not in "fiu" or data.dtype.itemsize > widest:
        raise ValueError(name)
    # HDF5 would make up the values of an array that is declared but not stored.
    if data.size > most or data.nbytes > _BEST_COMPRESSION * data.id.get_storage_size():
        raise ValueError(name)
    return np.asarray(data[...].astype(bool) if data.attrs.get("dtype") == "bool" else data[...])


def _json(group: Any, ids: int = 0) -> Any:
    return json.loads(_array(group, "json", limits.FIT_JSON_BYTES + ids * limits.FIT_ID_BYTES, widest=1).tobytes())


def _read_contents(file: Any, read_specification: SpecificationReader) -> FitContents:
    about = _json(_member(file, "about"))
    with _known_to_this_release():
        spec, record = read_specification(about["model"]), about["record"]
    posterior = {name: _array(_member(file, "posterior"), name, limits.DRAWS) for name in spec.drawn}
    shape = (record["settings"]["chains"], record["settings"]["draws"])
    if not posterior or any(values.shape != shape or not np.isfinite(values).all() for values in posterior.values()):
        raise ValueError("posterior")
    # `Fit` reads these at once, and their absence must be reported as damage.
    if "warnings" not in record or not {"source", "couples", "ages"} <= set(record["data"]):
        raise ValueError("record")
    sample_stats = _member(file, "sample_stats")
    names = [name for name in list(sample_stats)[:_MOST_STATISTICS] if name not in _BY_DRAW]
    statistics = {name: _array(sample_stats, name, limits.DRAWS) for name in names}
    couples = _read_couples(_member(file, "couples"), record["data"]) if "couples" in file else None
    pointwise = _read_scores(_member(file, "scores")) if "scores" in file else None
    return FitContents(spec, posterior, statistics, record, couples, pointwise)


def _read_scores(group: Any) -> Pointwise:
    arrays = {name: _array(group, name, limits.ROWS) for name in _POINTWISE}
    return Pointwise(**arrays, error=float(np.ravel(group.attrs["error"])[0]))


def _read_couples(group: Any, data: Mapping[str, Any]) -> Couples:
    windows = [_array(group, name, limits.ROWS) for name in ("window_x", "window_y") if name in group]
    names = [*COLUMNS, *(name for name in OPTIONAL_COLUMNS if name in group)]
    arrays: dict[str, Any] = {name: _array(group, name, limits.ROWS) for name in names}
    about = _json(group, ids=len(arrays["age_x"]))
    with _known_to_this_release():
        partner_deaths = one_of("partner_deaths", about.get("partner_deaths", "watched"), PARTNER_DEATHS)
    covariates = {}
    for position, (name, categories) in enumerate(about.get("covariates", {}).items()):
        values = _array(group, f"covariate_{position}", limits.ROWS)
        covariates[name] = values if categories is None else np.array([*categories, None], object)[values]
    couples = Couples(
        **arrays,
        covariates=pd.DataFrame(covariates),
        partner_deaths=partner_deaths,
        ids=None if about["ids"] is None else np.array(about["ids"], object),
        windows=np.column_stack(windows) if windows else None,
        tie_days=data["tie_days"],
        source=data["source"],
        notes=tuple(about["notes"]),
    )
    if fingerprint(couples) != data["fingerprint"]:
        raise ValueError("couples")
    return couples
