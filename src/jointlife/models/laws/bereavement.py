"""By how much a survivor's hazard is raised after the partner's death."""

from __future__ import annotations

from typing import NamedTuple

from jointlife.models.numerics import Array, Namespace, capped_exp
from jointlife.models.options import Options
from jointlife.models.parameters import Values, by_sex
from jointlife.models.people import Person

_MIDDLE_AGE = 75.0  # for a loss at this age, the lingering term has its stated height


class Bereavement(NamedTuple):
    """The multiplier m(w) = lasting + Σ height × exp(-w / years), at w years from the loss."""

    lasting: Array
    fading: list[tuple[Array, Array]]  # each term's height and years

    def after(self, xp: Namespace, w: Array) -> Array:
        """m(w)."""
        multiplier = self.lasting
        for height, years in self.fading:
            multiplier = multiplier + height * xp.exp(-w / years)
        return multiplier


def bereavement_of(options: Options, xp: Namespace, values: Values, survivor: Person, lost_at: Array) -> Bereavement:
    """The multiplier of a survivor whose partner dies `lost_at` years after entry."""
    fading = []
    for term in options.fading:
        height = by_sex(xp, values, term, survivor.male)
        if term == "lingering":  # up to twice as high after a loss when young, and falling to nothing for the old
            years_older = survivor.age + lost_at - _MIDDLE_AGE
            height = height * 2 / (1 + capped_exp(xp, values["lingering_ageing"] * years_older))
        fading.append((height, values[f"{term}_years"]))
    lasting = by_sex(xp, values, "widowed", survivor.male)
    if "long_run_ratio" not in values:
        return Bereavement(lasting, fading)
    # A what-if from `with_long_run_ratio`. The new level has the weight (1 - exp(-w / years))², which starts flat.
    long_run, years = values["long_run_ratio"] * by_sex(xp, values, "married", survivor.male), values["handover_years"]
    return Bereavement(long_run, [*fading, (2 * (lasting - long_run), years), (long_run - lasting, years / 2)])
