"""From the flags that several commands take to the library's objects."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from jointlife.cli import tables
from jointlife.cli.advice import Origin
from jointlife.cli.flags.reading import CURVE, INDEX, MAIN, MEN, WOMEN
from jointlife.cli.values import assignments, given, picked, reading_options
from jointlife.data.couples.records import Couples
from jointlife.data.tables.longevity import SETTINGS, Longevity
from jointlife.errors import InputError, legible
from jointlife.inference.comparison.ranking import average
from jointlife.inference.fit import Fit
from jointlife.inference.loading import load, load_fit
from jointlife.inference.model import Model
from jointlife.models.specification import Specification, specification_of
from jointlife.pricing.basis import Basis, components_of, only_component
from jointlife.pricing.contracts.increases import Index
from jointlife.pricing.interest import Interest, parse_rate
from jointlife.pricing.longevity_paths import longevity_for

Loaded = TypeVar("Loaded", bound=Basis)


def record_options(options: Namespace) -> dict[str, Any]:
    """The keywords that the readers of couples and of policies share."""
    return {**reading_options(options, MAIN), **given(options, "date_order", "male", "excel_dates")}


def couples_options(options: Namespace) -> dict[str, Any]:
    """The keywords that both `check` and `read_couples` take."""
    days = options.tie_days.lower()
    if days != "none" and not days.isdecimal():
        raise InputError(f"--tie-days takes a whole number of days or none, not {options.tie_days!r}.")
    as_typed = picked(options, "min_age", "drop_repeats", "time_unit", "censored_means")
    as_typed |= picked(options, "death_precision", "partner_deaths", "observed_until")
    as_typed["status_means"] = assignments("--status-means", options.status_means)
    return {"tie_days": None if days == "none" else int(days), **as_typed, **record_options(options)}


def couples_of(options: Namespace) -> Couples:
    """The couples in the file, or else the simulated sample."""
    from jointlife import datasets
    from jointlife.data.couples.reading import read_couples

    reading = {**couples_options(options), "drop_invalid": options.drop_invalid}
    couples = datasets.sample(**reading) if options.file is None else read_couples(options.file, **reading)
    return couples.censored_together() if options.censor_together else couples


def policy_options(options: Namespace) -> dict[str, Any]:
    """The keywords of `read_policies`."""
    # A heading may hold a comma itself, so each text also counts whole.
    ignore = [*options.ignore, *(name for names in options.ignore for name in names.split(","))]
    whole_file = {
        "defaults": assignments("--default", options.default),
        "indices": indices_of(options),
        "ignore": ignore,
    }
    return {**picked(options, "date", "drop_invalid"), **whole_file, **record_options(options)}


def indices_of(options: Namespace) -> dict[str, Index]:
    """Each `--index`, which is NAME=CURVE and then any ,floor=RATE and ,cap=RATE."""
    indices, has_a_file = {}, False
    for name, text in assignments("--index", options.index).items():
        curve, *limits = re.split(r",\s*(?=(?:floor|cap)=)", text)
        rates = {limit: parse_rate(rate, limit) for limit, rate in assignments("--index", limits).items()}
        if re.fullmatch(r"[-+\d.]+%?", curve):
            indices[name] = Index(parse_rate(curve, "inflation"), **rates)
        else:
            indices[name], has_a_file = Index(tables.curve_of(options, curve, INDEX), **rates), True
    if not has_a_file:
        tables.refuse_flags(options, INDEX, "Give one with --index")
    return indices


def sampling_options(options: Namespace) -> dict[str, Any]:
    """The keywords of `Model.fit`."""
    return {
        **picked(options, "seed", "draws", "tune", "chains", "target_accept", "sampler"),
        "approximate": not options.exact,
    }


def interest_of(options: Namespace) -> Interest:
    """From `--curve`, `--segments`, `--force` or `--interest`."""
    if options.curve is not None:
        return tables.curve_of(options, options.curve, CURVE)
    tables.refuse_flags(options, CURVE, "Give one with --curve")
    if options.segments is not None:
        return Interest.segments(*options.segments)
    return Interest.effective(options.interest) if options.force is None else Interest.force(options.force)


def model_of(options: Namespace, text: str) -> Model:
    """A model of the catalogue, or the one in a model file."""
    if text in Model.catalogue() or not (text.lower().endswith(".toml") or Path(text).is_file()):
        return Model.named(text)
    with options.messages.reading(Origin(toml=text)):
        model = Model.read(text)
    _note_margins(options, Origin(toml=text), specification_of(model))
    return model


def _note_margins(options: Namespace, origin: Origin, spec: Specification) -> None:
    margins = spec.options.tables
    tables.note_origin(options, origin, [] if margins is None else [margins.male, margins.female])


def _opened(options: Namespace, read: Callable[[str], Loaded], path: str) -> Loaded:
    """A saved fit or a model file. What is wrong with the first is mended by fitting again."""
    with options.messages.reading(Origin(toml=path)):
        basis = read(path)
    origin = Origin([MEN, WOMEN], saved_fit=True) if isinstance(basis, Fit) else Origin(toml=path)
    _note_margins(options, origin, only_component(basis).spec)
    options.messages.came_from(origin, basis.warnings)
    return basis


def fits_in(options: Namespace) -> dict[str, Fit]:
    """Saved fits by name. A folder stands for all the fits in it."""
    files = []
    for path in options.fits:
        inside = sorted(str(file) for file in Path(path).glob("*.nc"))
        files += inside or [path]
    return _by_file_name(files, lambda file: _opened(options, load_fit, file))


def basis_of(options: Namespace) -> Basis:
    """The basis named, or the average of several, on any `--mortality` or `--margins`, and with any `--longevity`."""
    basis = _on_tables(options, _named_basis(options))
    typed = given(options, *(f"longevity_{name}" for name in SETTINGS))
    settings = {name.removeprefix("longevity_"): value for name, value in typed.items()}
    if options.longevity_paths is not None:
        if settings:
            raise InputError(f"--longevity-paths replaces the usual paths, so drop --longevity-{next(iter(settings))}.")
        return basis.with_longevity(Longevity.scenarios(options.longevity_paths))
    if options.longevity or settings:  # a flag changes one setting, and any others in the mortality file stay
        return basis.with_longevity(replace(longevity_for(components_of(basis)[0]), **settings))
    return basis


def _named_basis(options: Namespace) -> Basis:
    bases = _by_file_name(options.bases, lambda path: _opened(options, load, path))
    if options.weights and len(options.weights) != len(bases):
        raise InputError(f"--weights needs one weight for each basis: {len(bases)} here.")
    if len(bases) == 1:
        return next(iter(bases.values()))
    return average(bases, dict(zip(bases, options.weights)) if options.weights else None)


def _on_tables(options: Namespace, basis: Basis) -> Basis:
    if options.mortality:
        return basis.with_mortality(tables.mortality_of(options))
    if options.margins:
        return basis.with_margins(*tables.life_tables(options, options.margins))
    tables.refuse_table_flags(options, "Give the two tables with --mortality")
    return basis


def _by_file_name(paths: Sequence[str], read: Callable[[str], Loaded]) -> dict[str, Loaded]:
    """What each file holds, under the file's bare name, or its whole path where two share a name."""
    if len(set(paths)) < len(paths):
        raise InputError("A file is named twice. Give each once.")
    stems = [Path(path).stem for path in paths]
    return {legible(stem if stems.count(stem) == 1 else path): read(path) for stem, path in zip(stems, paths)}
