"""Fitting several models: anywhere, with the same results, and losing nothing to a failure."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TypedDict, Unpack

import numpy as np

from jointlife._version import __version__
from jointlife.advice import Advice, advised
from jointlife.data.couples.records import Couples, canonical_order, fingerprint
from jointlife.errors import FitWarning, InputError, flag, warn, warns_once
from jointlife.files import PathLike, expanded, writable
from jointlife.inference.fit import Fit, contents_of, pointwise_scores
from jointlife.inference.fittable import ready_to_fit
from jointlife.inference.fitting import fit_model
from jointlife.inference.loading import load_fit
from jointlife.inference.model import Model
from jointlife.inference.sampler.sampling import Settings
from jointlife.models.covariates.couples import pair_in
from jointlife.models.likelihood.rows import fact_columns
from jointlife.models.likelihood.scoring import check_couples
from jointlife.models.specification import Specification, specification_of
from jointlife.parallel import completed
from jointlife.pricing.basis import only_component

Models = Mapping[str, Model | str] | Iterable[Model | str]
_LONGEST_FILE_NAME = 120


class SamplingOptions(TypedDict, total=False):
    """The options of `Model.fit` that a suite passes on."""

    draws: int
    tune: int
    chains: int
    target_accept: float | None
    approximate: bool
    sampler: str


class Suite(dict[str, Fit]):
    """Fits by name, from `fit_suite`.

    Attributes
    ----------
    failures : dict of str to str
        Why each missing model was not fitted.
    reused : list of str
        The fits that came from the folder.
    """

    def __init__(self) -> None:
        super().__init__()
        self.failures: dict[str, str] = {}
        self.reused: list[str] = []

    def __repr__(self) -> str:
        failed = [f"{name} failed: {reason!s}" for name, reason in self.failures.items()]
        return "\n".join([f"Fits of {', '.join(self) or 'no model'}", *failed])


@warns_once
def fit_suite(
    models: Models,
    couples: Couples,
    *,
    seed: int | None = 1,
    executor: Executor | None = None,
    folder: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **sampling: Unpack[SamplingOptions],
) -> Suite:
    """Fit and score several models, each as `Model.fit` would with this seed.

    A model that fails is warned of, and the others go on.

    Parameters
    ----------
    models : iterable or mapping
        Models or names in the catalogue. A mapping's keys name the fits.
    couples : Couples
        From `read_couples`.
    seed : int or None, default 1
        For every fit. None takes a fresh one.
    executor : concurrent.futures.Executor, optional
        Where to run the fits, which does not change them. A Dask client will do.
    folder : str or Path, optional
        Each fit is saved here as it finishes. One already there is reused if its model, data and options are
        unchanged.
    overwrite : bool, default False
        Replace a fit in the folder that cannot be reused.
    progress : bool, default True
        Show a bar in a terminal or notebook.
    **sampling
        `draws`, `tune`, `chains`, `target_accept`, `approximate` and `sampler`, as for `Model.fit`.

    Returns
    -------
    Suite
        A dict of fits by name, with `failures` and `reused`.

    Examples
    --------
    >>> import jointlife as jl
    >>> jl.fit_suite(["independent", "gmo"], jl.datasets.sample()[:900], draws=200, chains=2)
    Fits of independent, gmo
    """
    overwrite, progress = flag("overwrite", overwrite), flag("progress", progress)
    flag("approximate", sampling.get("approximate", True))
    check_couples(couples)
    specs, settings = specifications_by_name(models), Settings(seed=seed, **sampling).checked()
    paths = {} if folder is None else {name: expanded(folder) / file_name(name) for name in specs}
    return fit_each(specs, couples, settings, paths, executor=executor, overwrite=overwrite, progress=progress)


def fit_each(
    specs: Mapping[str, Specification],
    couples: Couples,
    settings: Settings,
    paths: Mapping[str, Path],
    *,
    executor: Executor | None,
    overwrite: bool,
    progress: bool,
) -> Suite:
    """`fit_suite` on checked arguments. `paths` says where each fit is looked for and saved, or is empty."""
    results: dict[str, Fit | str] = {}  # a fit, or the reason why there is none
    suite = Suite()
    for name, path in paths.items():
        if saved := reusable(path, specs[name], couples, settings):
            results[name] = saved
            suite.reused.append(name)
        elif path.is_file() and not overwrite:
            remedy = advised("Use another folder, or ", Advice("overwrite", True), ".")
            raise InputError(advised(f"{path} was made from other data or options. ", remedy))
        else:
            writable(path, overwrite)

    # Here each fit shows its own bar. On an executor, one bar counts the fits.
    pending = [name for name in specs if name not in results]
    tasks = [(specs[name], couples, settings, progress and executor is None) for name in pending]
    label = "Fitting" if progress and executor is not None else None
    for position, result in completed(_fit_and_score, tasks, executor, label, lost=_worker_lost):
        results[pending[position]] = result
        if paths and isinstance(result, Fit):
            result.save(paths[pending[position]], overwrite=overwrite)

    for name in specs:
        result = results[name]
        if isinstance(result, Fit):
            suite[name] = result
            for warning in only_component(result).named_warnings(name):
                warn(warning, FitWarning)
        else:
            suite.failures[name] = result
            warn(advised(f"{name}: not fitted. ", result), FitWarning)
    return suite


def specifications_by_name(models: Models) -> dict[str, Specification]:
    """What a user passed as `models`, each under the name that its fit will have."""
    if isinstance(models, str):
        models = [models]
    given = models.values() if isinstance(models, Mapping) else models
    listed = [model if isinstance(model, Model) else Model.named(model) for model in given]
    names = list(models) if isinstance(models, Mapping) else [model.name for model in listed]
    files = {file_name(name).lower() for name in names}  # some file systems ignore case
    if not names or len(files) < len(names):
        raise InputError("A suite needs at least one model, and a different name for each.")
    return {name: specification_of(model).changed(name=name) for name, model in zip(names, listed)}


def file_name(name: str) -> str:
    """Where in a suite's folder the fit of this name is saved."""
    return re.sub(r"[^\w-]+", "-", str(name)).strip("-")[:_LONGEST_FILE_NAME] + ".nc"


def reusable(path: Path, spec: Specification, couples: Couples, settings: Settings) -> Fit | None:
    """The fit at `path`, if this very model, data and options made it."""
    try:
        fit, spec = load_fit(path), spec.learned_from(couples)
    except InputError:
        return None
    contents = contents_of(fit)
    record = contents.record
    same = (
        contents.couples is not None
        and contents.spec.to_json() == spec.to_json()
        and contents.couples.partner_deaths == couples.partner_deaths
        and _same_covariates(spec, contents.couples, couples)
        and (record["data"]["fingerprint"], record["data"]["tie_days"]) == (fingerprint(couples), couples.tie_days)
        and Settings(**record["settings"]) == settings
        and record["versions"]["jointlife"] == __version__
    )
    return fit if same else None


def _same_covariates(spec: Specification, saved: Couples, couples: Couples) -> bool:
    """Whether all else that the model reads of the couples is unchanged. Their fingerprint holds only the events."""
    if not (spec.options.designs or spec.options.projected):
        return True
    before, now = (
        np.array(fact_columns(spec.options, pair_in(spec.options.designs, some)))[:, canonical_order(some)]
        for some in (saved, couples)
    )
    return np.array_equal(before, now)


def _fit_and_score(spec: Specification, couples: Couples, settings: Settings, progress: bool) -> Fit | str:
    """The fit, or the reason why there is none. Whatever goes wrong with one model, the others go on."""
    try:
        fit = fit_model(ready_to_fit(spec, couples), couples, settings, progress)
        pointwise_scores(fit)
        return fit
    except (KeyboardInterrupt, SystemExit):
        raise
    except InputError as error:
        return advised(error)
    except BaseException as error:  # a panic in a library written in Rust is no `Exception`
        return f"{type(error).__name__}: {error}"


def _worker_lost(error: BaseException) -> str:
    return f"its worker was lost ({type(error).__name__})."
