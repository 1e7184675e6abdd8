"""The main job: fit a suite, compare, quote, and leave everything in a folder."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from jointlife.advice import Advice, advised, advised_lines
from jointlife.data.calendar import DateLike
from jointlife.data.couples.records import Couples
from jointlife.errors import DataWarning, InputError, warn
from jointlife.files import table_bytes, writable, write_together
from jointlife.inference.model import Model
from jointlife.inference.sampler.diagnostics import room_for_shock
from jointlife.inference.sampler.sampling import Settings
from jointlife.inference.suite import Suite, file_name, fit_each, reusable, specifications_by_name
from jointlife.models.likelihood.scoring import check_scorable
from jointlife.models.specification import Specification, specification_of
from jointlife.pricing.covariates import Covariates
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import as_pair
from jointlife.reports.findings import Findings
from jointlife.reports.levels import check_amounts
from jointlife.reports.model_changes import ModelChanges
from jointlife.reports.page import page
from jointlife.reports.priced_couple import PricedCouple

_TABLES = ("comparison", "premiums", "parameters", "diagnostics", "effects", "credibility", "experience", "multipliers")
_OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "report.html")
_WAITING_ROOM = "unfinished-study"
_USUAL_MODELS = ("independent", "gumbel-age-gap", "emo-frank", "freund-two-speed", "widowhood")
_NO_CHANGES = ModelChanges()
# The room for an observed shock is judged at the prior's margins, and women's mortality may be a third of that.
_MORTALITY_MAY_BE_LOWER_BY = 3
# The room must exceed both the rate of ties, with a margin, and the least rate a year that is worth fitting.
_MARGIN_OVER_TIES = 1.5
_LEAST_ROOM = 0.0005


def default_suite(couples: Couples, changes: ModelChanges = _NO_CHANGES) -> tuple[list[Model], list[str]]:
    """The models that suit these couples, and why any differ from the usual."""
    names, notes = list(_USUAL_MODELS), list[str]()
    with_shock = specification_of(changes.applied(Model.named("emo-frank")))
    check_scorable(with_shock.options, couples)
    bound, ties = room_for_shock(with_shock.learned_from(couples), couples)
    if bound / _MORTALITY_MAY_BE_LOWER_BY < max(_MARGIN_OVER_TIES * ties, _LEAST_ROOM):
        names[names.index("emo-frank")] = "emo-frank-latent"
        notes.append(
            advised(
                "The youngest lives leave an observed shock too little room, so emo-frank-latent stands in for "
                "emo-frank. For the published form, raise ",
                Advice("min_age"),
                ".",
            )
        )
    if couples.tie_days is None and couples.tied.any():
        names = [name for name in names if Model.named(name).options["shock"] == "none"]
        notes.append("With no tie window, equal times of death rule out comparing models with a shock.")
    if changes.tables is not None and not (changes.multiplier or changes.covariates or couples.alone.any()):
        names.remove("independent")
        notes.append("With the tables taken as they stand, independent has nothing to estimate, and was not fitted.")
    models, remarks = changes.applied_to_suite([Model.named(name) for name in names])
    return models, [*notes, *remarks]


def _check_request(
    specs: Iterable[Specification],
    couples: Couples,
    ages: Sequence[float],
    covariates: Covariates | None,
    date: DateLike | None,
    amounts: str | None,
) -> None:
    """Refuse before the fits what would be refused after them. A model that does not suit the couples fails alone."""
    models, refusals = [], []
    for spec in specs:
        try:
            check_scorable(spec.options, couples)
            models.append(ModelDraws(spec.learned_from(couples), {}, spec.name))
        except InputError as error:
            refusals.append(error)
    if not models:
        raise refusals[0]
    PricedCouple.of(models, couples, ages, covariates, date)
    check_amounts(next((model.options for model in models if model.options.tables), None), couples, amounts)


def run_study(
    couples: Couples,
    folder: Path,
    models: Sequence[Model] | None,
    ages: Sequence[float],
    interest: Interest,
    sampling: dict[str, Any],
    *,
    changes: ModelChanges = _NO_CHANGES,
    covariates: Covariates | None = None,
    date: DateLike | None = None,
    amounts: str | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: bool = True,
    command: str | None = None,
) -> tuple[Findings, Suite]:
    """Fit `models`, or else the default suite, and write the fits, tables and report into `folder`.

    `sampling` holds the seed and the sampler's other options. `changes` apply to every model. `covariates`, `date`
    and `amounts` are as for `write_report`, and `command` is the line that repeats the run.
    """
    as_pair(ages, "MF")  # bad ages are refused before the fits, not after
    chosen, notes = changes.applied_to_suite(models) if models else default_suite(couples, changes)
    for note in notes:
        warn(note, DataWarning)
    specs, settings = specifications_by_name(chosen), Settings(**sampling).checked()
    _check_request(specs.values(), couples, ages, covariates, date, amounts)
    homes = {name: folder / file_name(name) for name in specs}
    missing = [name for name, spec in specs.items() if not reusable(homes[name], spec, couples, settings)]
    # A finished study may be run again, and then changes nothing; anything else would replace its tables.
    for name in _OUTPUTS:
        writable(folder / name, overwrite or not missing)
    # An earlier study stays whole until this one is. New fits wait apart from it, where a rerun finds them.
    replacing = any((folder / name).exists() for name in _OUTPUTS)
    waiting = {name: folder / _WAITING_ROOM / file_name(name) for name in missing if replacing}
    for name in waiting:
        writable(homes[name], overwrite)
    paths = homes | waiting
    suite = fit_each(specs, couples, settings, paths, executor=executor, overwrite=overwrite, progress=progress)
    failures = [advised(f"{name} was not fitted: ", reason) for name, reason in suite.failures.items()]
    if not suite:
        raise InputError(advised_lines(failures, " "))
    findings = Findings.of(
        suite, ages, interest, [*notes, *failures], covariates=covariates, date=date, amounts=amounts, couples=couples
    )
    contents: dict[Path, bytes | None] = {}
    if overwrite:  # an earlier study's table or fit goes, if this one has none of that name
        contents = dict.fromkeys([*(folder / name for name in _OUTPUTS), *(homes[name] for name in suite.failures)])
    contents |= {homes[name]: path.read_bytes() for name, path in waiting.items() if name in suite}
    contents |= {folder / f"{name}.csv": table_bytes(table, ".csv") for name, table in findings.tables().items()}
    contents[folder / "report.html"] = page(findings, command).encode()
    write_together(_changed(contents), overwrite)
    for path in waiting.values():
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # there is none, or it holds another run's fits
        (folder / _WAITING_ROOM).rmdir()
    _warn_of_other_fits(folder, homes.values())
    return findings, suite


def _changed(contents: Mapping[Path, bytes | None]) -> dict[Path, bytes | None]:
    return {path: new for path, new in contents.items() if new != (path.read_bytes() if path.is_file() else None)}


def _warn_of_other_fits(folder: Path, own: Iterable[Path]) -> None:
    """They are not removed: they may be the user's own, or wanted again by a study of more models."""
    if others := sorted(path.name for path in set(folder.glob("*.nc")) - set(own)):
        warn(
            f"{folder} also holds {', '.join(others)}, which this study neither made nor used. `jointlife compare` "
            "and `jointlife report` read every fit in a folder, so move away any that is out of date.",
            DataWarning,
        )
