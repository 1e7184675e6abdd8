"""Whether couples can support a model, be it sampled or estimated."""

from __future__ import annotations

from jointlife.advice import Advice, advised
from jointlife.data.couples.records import Couples
from jointlife.errors import InputError
from jointlife.inference.sampler.diagnostics import check_room_for_shock
from jointlife.models.likelihood.scoring import check_scorable
from jointlife.models.specification import Specification


def ready_to_fit(spec: Specification, couples: Couples) -> Specification:
    """The model with what these couples settle. One that cannot be fitted to them is refused, before any long work."""
    check_scorable(spec.options, couples)
    spec = spec.learned_from(couples)
    if not spec.free:
        multiplier = Advice('multiplier="by-sex"', flag="--multiplier")
        raise InputError(
            advised(
                f"{spec.name} has no parameter left to estimate.",
                advised(" To fit the level of its tables, add ", multiplier, ".") if spec.options.tables else "",
                " Free a parameter, or price with it: model.at() in Python, or `jointlife quote` on its file.",
            )
        )
    check_room_for_shock(spec, couples)
    return spec
