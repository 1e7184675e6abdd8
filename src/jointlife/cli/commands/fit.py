"""`jointlife fit`: sample or estimate one model."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

from jointlife.cli import inputs, output, standard, status
from jointlife.cli.flags.shared import amount
from jointlife.cli.values import assignments
from jointlife.display import card_of
from jointlife.errors import InputError
from jointlife.files import writable
from jointlife.inference.loading import load
from jointlife.inference.model import Model
from jointlife.models.parameters import pooled_terms
from jointlife.models.specification import specification_of


def run(options: Namespace) -> int:
    model = _model_with_changes(options)
    if options.method == "nuts":
        _sample(options, model)
    else:
        _estimate(options, model)
    return status.DONE


def _model_with_changes(options: Namespace) -> Model:
    """`--model`, with the tables, covariates, `--prior` and `--fix` in place of whatever it says of the same things."""
    model = inputs.model_of(options, options.model)
    spec = specification_of(standard.changes_of(options, multiplier_with_tables=False).applied(model))
    priors = assignments("--prior", options.prior)
    fixed = assignments("--fix", options.fix, amount)
    if options.prior_from is not None:
        arguments: dict[str, Any] = {**spec.model.options, "fixed": spec.given_fixed, "name": spec.given_name}
        carrying = specification_of(Model(**arguments, priors=load(options.prior_from)))
        held = {name: value for name, value in carrying.given_fixed.items() if name not in spec.given_priors}
        spec = carrying.changed(priors=carrying.given_priors | spec.given_priors, fixed=held)
    return spec.changed(
        priors={name: prior for name, prior in spec.given_priors.items() if name not in fixed} | priors,
        fixed={name: value for name, value in spec.given_fixed.items() if name not in priors} | fixed,
    ).model


def _sample(options: Namespace, model: Model) -> None:
    if options.out is not None:
        writable(options.out, options.overwrite)
    fit = model.fit(inputs.couples_of(options), progress=not options.quiet, **inputs.sampling_options(options))
    if options.out is not None:
        path = fit.save(options.out, records=not options.no_records, overwrite=options.overwrite)
        output.say(options, f"Saved {path}")
    # The fit's model has what the data settled: each category's effect, and the scale of each prior.
    about = {"model": model.name, "priors": dict(fit.model.priors), "parameters": fit.summary()}
    if pooled_terms(specification_of(model).options):
        about["credibility"] = fit.credibility()
    priors = replace(card_of(fit.model), warnings=())  # the fit has them too
    output.show(options, [priors, fit], {**about, "diagnostics": fit.diagnostics, "warnings": fit.warnings})


def _estimate(options: Namespace, model: Model) -> None:
    if options.out is not None:
        raise InputError(
            "--out saves posterior draws. To keep point estimates, put them in a model file's [parameters]."
        )
    estimate = model.estimate(inputs.couples_of(options), options.method)
    about = {"model": model.name, "parameters": estimate.summary()}
    scores = {"log_likelihood": estimate.log_likelihood, "aic": estimate.aic, "bic": estimate.bic}
    output.show(options, [estimate], {**about, **scores, "warnings": estimate.warnings})
