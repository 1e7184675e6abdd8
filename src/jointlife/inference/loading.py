"""Opening a basis: a saved fit, a complete model file, or one that ships with jointlife."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from jointlife import limits
from jointlife.errors import InputError, legible, one_of, warns_once
from jointlife.files import PathLike, readable
from jointlife.inference.fit import Fit
from jointlife.inference.model import Model
from jointlife.inference.storage.fit_file import is_hdf5, read_fit
from jointlife.models.catalogue import CATALOGUE
from jointlife.models.specification import Specification, specification_of
from jointlife.pricing.basis import Basis
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.on_mortality import independent_lives
from jointlife.pricing.population import population

_RESOURCES = Path(__file__).parents[1] / "resources"
# The built-in bases: saved fits, which open as a user's would, and those that hold a dependence and no mortality.
_FITS = {
    "canadian": _RESOURCES / "canadian.nc",
    "canadian-emo-frank": _RESOURCES / "canadian-emo-frank.nc",
    "canadian-widowhood": _RESOURCES / "canadian-widowhood.nc",
}
_DEPENDENCE_ONLY = {"independent": independent_lives, "population": population}
BUILT_IN = (*_DEPENDENCE_ONLY, *_FITS)


@warns_once
def load(path: PathLike) -> Basis:
    """Open a saved fit, a model file that fixes every parameter, or a built-in basis.

    Parameters
    ----------
    path : str or Path
        A file, or a built-in basis. "population", the dependence that published studies report, and
        "independent" have no mortality of their own, and need `with_mortality`. "canadian",
        "canadian-emo-frank" and "canadian-widowhood" are fits to the Canadian annuitants of 1988-93, who
        show far more dependence than any other source. A file of that very name is taken first.

    Returns
    -------
    Basis
        A `Fit`, if it was saved as one.

    Raises
    ------
    InputError
        If the file is missing, damaged, from a newer jointlife, or leaves a parameter without a value.

    Examples
    --------
    >>> import jointlife as jl
    >>> pension = jl.load("canadian").quote(jl.Annuity.reversionary(), ages=(65, 62), interest=0.03)
    >>> round(pension.mean, 1)
    3.9
    """
    if isinstance(path, str) and path in _DEPENDENCE_ONLY and not Path(path).is_file():
        return Basis([_DEPENDENCE_ONLY[path](Model)])
    file = readable(_file_meant_by(path), limits.FILE_BYTES)
    if is_hdf5(file):
        return Fit(read_fit(file, partial(Specification.from_json, Model)))
    spec = specification_of(Model.read(file))
    for name in spec.fixed:
        one_of(f"parameter in {file}:", name, spec.parameters)
    if spec.free:
        raise InputError(
            f"{file} gives no value for {', '.join(spec.free)}. Add them under [parameters], or fit the model "
            "(Model.read, or `jointlife fit --model`)."
        )
    return Basis([ModelDraws(spec, {}, spec.name, f"parameters from {legible(file.name)}")])


def load_fit(path: PathLike) -> Fit:
    """`load`, where only a fit will do."""
    basis = load(path)
    if not isinstance(basis, Fit):
        raise InputError(f"{path} is a model file, not a fit. Make a fit with `jointlife fit`.")
    return basis


def _file_meant_by(path: PathLike) -> PathLike:
    if not isinstance(path, str):
        return path
    if path in _FITS and not Path(path).is_file():
        return _FITS[path]
    if path in CATALOGUE and not Path(path).exists():
        raise InputError(
            f"{path} is a model, with no parameters yet. Fit it, or use a built-in basis: {', '.join(BUILT_IN)}."
        )
    return path
