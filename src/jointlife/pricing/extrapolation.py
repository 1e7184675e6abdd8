"""How much of a price rests on what its data never showed, and what another long run would do to it.

Couples are simulated, and each is followed until it leaves what the data observed: a survivor has been widowed for
longer than anyone was watched, or a life is older. The payments and claims after that moment are the extrapolated ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from jointlife.data.couples.followed import Followed
from jointlife.errors import InputError
from jointlife.lowrank import evenly
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.pricing.contracts.contract import Contract, flows_of
from jointlife.pricing.contracts.flows import Clock, Deaths, Flows
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.scenarios import simulated_deaths, with_horizon

CAUSES = ("widowhood", "ages", "either")
Shares = dict[str, float | None]  # by cause; None where it is unknown
_SCENARIOS, _DRAWS = 6_000, 16  # a share is then good to about a percentage point
_SIMULATIONS_KEPT = 8
_AT_ONCE = 1e-6  # years
_WORTH_SAYING = 0.005


@lru_cache(maxsize=_SIMULATIONS_KEPT)
def _deaths(component: ModelDraws, couple: CoupleState) -> Deaths:
    rows = np.resize(evenly(len(component), _DRAWS), _SCENARIOS)
    return simulated_deaths(component, couple, np.zeros(_SCENARIOS, int), rows, np.random.default_rng(0))


def _when_widowhood_runs_out(followed: Followed, couple: CoupleState, deaths: Deaths) -> np.ndarray:
    """Years from entry, for each scenario; infinite if it never does."""
    if followed.widowed_years is None or (couple.pair.absent and couple.widowed_at == LONG_AGO):
        return np.full(_SCENARIOS, np.inf)
    runs_out = (couple.widowed_at if couple.widowed else deaths.last_alive("first")) + followed.widowed_years
    return np.where(deaths.last_alive("last") > runs_out, runs_out, np.inf)


def _when_ages_are_observed(followed: Followed, couple: CoupleState, deaths: Deaths) -> tuple[np.ndarray, np.ndarray]:
    """From when no living life is too young, until one is too old."""
    start, end = np.full(_SCENARIOS, -np.inf), np.full(_SCENARIOS, np.inf)
    for person, dies in ((couple.pair.x, deaths.x), (couple.pair.y, deaths.y)):
        youngest, oldest = followed.ages.get("men" if person.male else "women", (np.inf, np.inf))
        old_enough = np.minimum(youngest - person.age, dies)
        start = np.where(old_enough > couple.duration, np.maximum(start, old_enough), start)
        too_old = oldest - person.age
        end = np.where(dies > max(too_old, couple.duration), np.minimum(end, too_old), end)
    return start, end


def _spells(deaths: Deaths) -> dict[str, tuple[np.ndarray | float, np.ndarray | float]]:
    """When each of the flows' curves is 1 in each scenario: from one time until another."""
    return {
        "certain": (-np.inf, np.inf),
        "both": (-np.inf, deaths.last_alive("first")),
        "x_only": (deaths.y, deaths.x),
        "y_only": (deaths.x, deaths.y),
        "together": (np.where(deaths.together, deaths.x, np.inf), np.inf),
        "x_first": (np.where(deaths.x < deaths.y, deaths.x, np.inf), np.inf),
    }


def _value_until(leg: Flows, couple: CoupleState, deaths: Deaths, stop: np.ndarray) -> float:
    """The mean value of one run of flows, if each scenario is stopped at its time from entry."""
    times, spells, value = couple.duration + leg.tested[:, 0], _spells(deaths), 0.0
    counted = deaths.last_alive("first") > (
        -np.inf if leg.together_until is None else couple.duration + leg.together_until
    )
    stop = np.maximum(stop, couple.duration - _AT_ONCE)
    for name, weight in leg.status.items():
        begins, ends, _ = np.broadcast_arrays(*spells[name], stop)
        # Once stopped, no pension is paid, and a count of claims stays where it was.
        ends = np.where(ends > stop, np.inf if leg.claims else stop, ends)
        lasted = counted & (begins < np.minimum(ends, stop))
        begun, ended = (np.searchsorted(np.sort(moments[lasted]), times, "right") for moments in (begins, ends))
        value += float(weight) * leg.present[:, 0] @ (begun - ended) / _SCENARIOS
    return value


def extrapolated_shares(
    component: ModelDraws, contracts: Sequence[Contract], couple: CoupleState, interest: Interest
) -> Shares:
    """For each of `CAUSES`, the share of the contracts' value that falls beyond the data.

    Benefits and premiums are both counted as positive, so that a reserve near nothing still has a share. A fit
    that does not record how long survivors were watched gives only the share for ages.
    """
    followed, deaths = component.followed, _deaths(component, couple)
    assert followed is not None
    clock = with_horizon(Clock(interest, couple.duration, couple.state, couple.widowed_at), deaths)
    flows = [leg for contract in contracts for leg in flows_of(contract, clock)]
    claims = np.array([leg.claims for leg in flows], bool)

    def until(stop: np.ndarray) -> np.ndarray:
        """By part: a death benefit's flows mean something only together."""
        values = np.array([_value_until(leg, couple, deaths, stop) for leg in flows])
        return np.append(values[~claims], values[claims].sum())

    widowhood_ends = _when_widowhood_runs_out(followed, couple, deaths)
    ages_start, ages_end = _when_ages_are_observed(followed, couple, deaths)
    never, whole = np.full(_SCENARIOS, -np.inf), until(np.full(_SCENARIOS, np.inf))
    observed = ((never, widowhood_ends), (ages_start, ages_end), (ages_start, np.minimum(widowhood_ends, ages_end)))
    beyond = [np.abs(whole - until(end) + until(np.minimum(start, end))).sum() for start, end in observed]
    size = np.abs(whole).sum()
    shares: Shares = {cause: float(min(part / size, 1)) if size else 0.0 for cause, part in zip(CAUSES, beyond)}
    if followed.widowed_years is None:
        shares["widowhood"] = shares["either"] = None
    return shares


def mean_shares(by_model: Sequence[Shares], weights: Sequence[float] | None = None) -> Shares:
    """The mean over some models. A share that any of them does not know is unknown."""
    means = np.average(np.array([[one[cause] for cause in CAUSES] for one in by_model], float), 0, weights)
    return {cause: None if np.isnan(mean) else float(mean) for cause, mean in zip(CAUSES, means)}


def years_watched(followed: Sequence[Followed]) -> float:
    """The longest widowhood that the data of every model observed."""
    return min(filter(None, (one.widowed_years for one in followed)), default=0)


def extrapolation_note(shares: Shares, followed: Sequence[Followed], value: str = "the value") -> str:
    """The shares in a sentence. `followed` has an entry for each model."""
    either = shares["either"]
    if either is None:
        return (
            f"About {shares['ages']:.0%} of {value} comes from ages outside those at which the fitted lives entered. "
            "The fit does not record how long survivors were watched; fit again to see what rests on longer widowhood."
        )
    if either < _WORTH_SAYING:
        return f"Nearly all of {value} comes from ages, and years of widowhood, that the data observed."
    return (
        f"About {either:.0%} of {value} is extrapolated: {shares['widowhood']:.0%} comes more than "
        f"{years_watched(followed):g} years after a loss, the longest that the data observed, and "
        f"{shares['ages']:.0%} from ages at which no life was followed."
    )


def with_long_run_ratio(component: ModelDraws, ratio: float) -> ModelDraws:
    """The same draws, with the survivor's hazard tending to `ratio` times the married one.

    The change comes in over as many years as the data observed, so that what they showed is mostly kept.
    """
    if component.options.bereavement == "none":
        raise InputError(
            f"{component.name} has no long-run ratio of widowed to married mortality to vary. Use a law with "
            "bereavement, such as widowhood, or the built-in population."
        )
    if component.followed and component.followed.widowed_years:
        what_if = {"long_run_ratio": ratio, "handover_years": component.followed.widowed_years}
    else:  # nothing was observed, so there is nothing to keep
        values = component.paired_values(slice(None))
        what_if = {f"widowed_{sex}": ratio * values.get(f"married_{sex}", 1.0) for sex in "mf"}
    draws = {name: np.full(len(component), value, float) for name, value in what_if.items()}
    return replace(component, draws={**component.draws, **draws})
