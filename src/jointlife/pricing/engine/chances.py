"""A couple's chances through time: exactly for independent lives, and on steps for any law.

Here they are held as `Chances`: "x" and "y", that this life is alive; "both"; and the running totals "together" and
"x_first" that `Flows` describes. Each is by time, draw and couple, and one that is missing is 0. They are given the
state now. With a `wait`, they count only the couples who are both alive that many years from now.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from jointlife.models.laws.bereavement import bereavement_of
from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LONG_AGO, LoneLife
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.numerics import FLOOR, NUMPY, Array, exprel
from jointlife.models.on_tables import marching
from jointlife.models.on_tables.survivor_table import SurvivorTableLaw
from jointlife.pricing.engine.steps import Steps, steps_through
from jointlife.pricing.probabilities.couple_state import CoupleState

Chances = dict[str, np.ndarray]


def on_lives(status: Mapping[str, Array]) -> dict[str, Array]:
    """A flow's weights on the states, as weights on `Chances`: x alone is x less both."""
    both, x, y = (status.get(state, 0.0) for state in ("both", "x_only", "y_only"))
    weights = {"x": x, "y": y, "both": both - x - y}
    weights |= {name: status.get(name, 0.0) for name in ("certain", "together", "x_first")}
    return {name: weight for name, weight in weights.items() if np.any(weight)}


def independent_chances(
    law: Law, couples: CoupleState, t: np.ndarray, wait: Array | None, wanted: Collection[str]
) -> Chances:
    """The chances `t` years from now if the law's lives were independent. Some that are not `wanted` are left out.

    `t` is by time, an axis of 1 for the draws, and couple.
    """
    now = couples.duration
    living = {"both": "xy", "either": "xy", "x_only": "x", "y_only": "y", "neither": ""}[couples.state]
    lives = {name: life for name, life in (("x", law.x), ("y", law.y)) if name in living}
    alive = {name: life.survival(now, now + t) for name, life in lives.items() if name in wanted or "both" in wanted}
    if len(lives) < 2:
        return alive
    if len(alive) == 2:
        alive["both"] = alive["x"] * alive["y"]
    weights: dict[str, Array] = {}
    if wait is not None:
        weights = {"x": law.y.survival(now, now + wait), "y": law.x.survival(now, now + wait)}
    if couples.state == "either":
        x, y = law.x.survival(0.0, now), law.y.survival(0.0, now)
        reached = {"x": x, "y": y, "both": x * y} if wait is None else dict.fromkeys(("x", "y", "both"), x * y)
        weights = {name: weights.get(name, 1.0) * chance / (x + y - x * y + FLOOR) for name, chance in reached.items()}
    return {name: chance * weights[name] if name in weights else chance for name, chance in alive.items()}


@dataclass(frozen=True, eq=False)
class CouplesUnderLaw:
    """Some couples under a law, which `keeps_tables` if the lives' hazards are their overall ones."""

    law: Law
    couples: CoupleState
    keeps_tables: bool

    def chances(
        self, wait: Array | None, end: Array, level: int, wanted: Collection[str]
    ) -> tuple[np.ndarray, Chances]:
        """Nodes from `wait` to `end` years from now, by node and couple, and the chances on them."""
        couples, now = self.couples, self.couples.duration
        lost = np.clip(couples.widowed_at, 0, now) if couples.widowed else now
        start = now if wait is None else now + wait
        steps = steps_through([0.0, lost, now, start, now + end], couples.pair, level)
        chances = self._survivor if couples.widowed else partial(self._couple, waits=wait is not None, wanted=wanted)
        is_exact = not isinstance(self.law, MultistateLaw | LoneLife) and not {"together", "x_first"} & set(wanted)
        return steps.times[steps.node.start :] - now, chances(steps) if is_exact else _by_richardson(chances, steps)

    def _couple(self, steps: Steps, waits: bool, wanted: Collection[str]) -> Chances:
        now, start = steps.node.now, steps.node.start
        kind = _ByRecursion if isinstance(self.law, MultistateLaw) else _InClosedForm
        stepped = kind(self.law, steps, self.keeps_tables)
        if self.couples.state == "both" and not waits:
            return stepped.given_both(now, wanted)
        if self.couples.state == "both":
            reached = np.exp(stepped.log_both(start) - stepped.log_both(now))
            return {name: chance * reached for name, chance in stepped.given_both(start, wanted).items()}
        # Frasier's method: the chances from entry, over that of at least one life lasting till now.
        from_entry = stepped.given_both(steps.node.entry, wanted)
        either = from_entry["x"][now] + from_entry["y"][now] - from_entry["both"][now]
        if not waits:
            return {name: chance[now:] / either for name, chance in from_entry.items()}
        reached = np.exp(stepped.log_both(start)) / either
        return {name: chance * reached for name, chance in stepped.given_both(start, wanted).items()}

    def _survivor(self, steps: Steps) -> Chances:
        law, lost_at, times = self.couples.bereaved(self.law), self.couples.widowed_at, steps.times[:, None]
        lost, now = steps.node.loss, steps.node.now
        if isinstance(law, LoneLife):
            log_alive = -_widowed_exposure(law, lost_at, times[now:], law.y.cumulative(times[now:]))
        elif isinstance(law, MultistateLaw) and not isinstance(law, SurvivorTableLaw):
            dead, alive = marching.married_cumulative(law, times, steps.groups, self.keeps_tables)
            own = alive if self.keeps_tables else law.y.cumulative(times)
            exposure = dead[lost] + alive[lost] + _widowed_exposure(law, lost_at, times[lost:], own[lost:])
            log_alive = law.log_mixed(exposure[now - lost :], deaths=1)
        else:
            _, log_alive = law.log_death(lost_at, times[now:])
        survivor = self.couples.state.removesuffix("_only")
        return {survivor: np.exp(log_alive - log_alive[0] - law.shock * (times[now:] - times[now]))}


def _widowed_exposure(law: Law, lost_at: Array, times: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    """y's hazard from the first of the `times`, which follow x's death, with each step's mean multiplier.

    The `times`, y's `cumulative` hazard at them, and the result are by node, draw and couple.
    """
    bereavement = bereavement_of(law.options, NUMPY, law.values, law.y.person, lost_at)
    multiplier = law.lasting if isinstance(law, LoneLife) else bereavement.lasting
    for height, years in bereavement.fading if np.any(lost_at > LONG_AGO) else ():
        mean_share = np.exp((lost_at - times[:-1]) / years) * exprel(NUMPY, -np.diff(times, axis=0) / years)
        multiplier = multiplier + height * mean_share
    return running_total(multiplier * np.diff(cumulative, axis=0))


def _by_richardson(chances: Callable[[Steps], Chances], steps: Steps) -> Chances:
    """Richardson's method. The error goes with the square of the step, so it is a third of what doubling them adds."""
    fine, coarse = chances(steps), chances(steps.doubled())
    for name, chance in fine.items():
        error = (coarse[name] - chance[::2]) / 3
        chance[::2] -= error
        chance[1::2] -= (error[:-1] + error[1:]) / 2
    return fine


@dataclass(frozen=True, eq=False)
class _LawOnSteps:
    """A law on some steps. Each kind gives its "natural" chances, without the shock, which is added here."""

    law: Law
    steps: Steps
    keeps_tables: bool

    @cached_property
    def times(self) -> np.ndarray:
        return self.steps.times[:, None]

    def natural_log_both(self, node: int) -> np.ndarray:
        """The log chance that both live to that node."""
        raise NotImplementedError

    def natural_states(self, node: int, only_both: bool) -> tuple[np.ndarray, ...]:
        """From that node on, given both alive there: both alive and, unless `only_both`, x only and y only."""
        raise NotImplementedError

    def natural_x_first(self, node: int, both: np.ndarray) -> np.ndarray:
        """The chance that x is the first to die in each step from that node."""
        raise NotImplementedError

    def log_both(self, node: int) -> np.ndarray:
        return np.asarray(self.natural_log_both(node) - self.law.shock * self.times[node])

    def given_both(self, node: int, wanted: Collection[str]) -> Chances:
        law, times = self.law, self.times[node:]
        spared = np.exp(-law.shock * (times - times[0]))
        on_their_tables = self.keeps_tables and node == 0
        natural_both, *alone = self.natural_states(node, on_their_tables)
        both = natural_both * spared
        if on_their_tables:
            x, y = law.x.survival(0.0, times), law.y.survival(0.0, times)
            chances = {"x": x, "y": y, "both": np.minimum(both, np.minimum(x, y))}
        else:
            x_only, y_only = alone
            chances = {"x": both + x_only * spared, "y": both + y_only * spared, "both": both}
        if "together" in wanted:
            chances["together"] = running_total(law.shock * _step_means(both) * np.diff(times, axis=0))
        if "x_first" in wanted:
            chances["x_first"] = running_total(self.natural_x_first(node, natural_both) * _step_means(spared))
        return chances


def running_total(rises: np.ndarray) -> np.ndarray:
    """From 0, down the first axis."""
    return np.concatenate([np.zeros((1, *rises.shape[1:])), np.cumsum(rises, axis=0)])


def _step_means(curve: np.ndarray) -> np.ndarray:
    return np.asarray((curve[:-1] + curve[1:]) / 2)


class _InClosedForm(_LawOnSteps):
    """A copula."""

    def natural_log_both(self, node: int) -> np.ndarray:
        return np.asarray(self.law.log_alive(self.times[node], self.times[node]))

    def natural_states(self, node: int, only_both: bool) -> tuple[np.ndarray, ...]:
        return self.law.states(self.times[node], self.times[node:])

    def natural_x_first(self, node: int, both: np.ndarray) -> np.ndarray:
        """Where both die in one step, each is first half of the time."""
        opens, closes, given = self.times[node:-1], self.times[node + 1 :], self.natural_log_both(node)
        x_lasts, y_lasts = (np.exp(self.law.log_alive(*at) - given) for at in ((closes, opens), (opens, closes)))
        return np.asarray((both[:-1] - x_lasts + y_lasts - both[1:]) / 2)


class _ByRecursion(_LawOnSteps):
    """A multi-state law."""

    law: MultistateLaw

    @cached_property
    def _married(self) -> list[np.ndarray]:
        """x's and y's cumulative hazards while both live, each by node, draw and couple."""
        return marching.married_cumulative(self.law, self.times, self.steps.groups, self.keeps_tables)

    @cached_property
    def _log_both(self) -> np.ndarray:
        x, y = self._married
        return np.asarray(self.law.log_mixed(x + y, deaths=0))

    def natural_log_both(self, node: int) -> np.ndarray:
        return np.asarray(self._log_both[node])

    def natural_states(self, node: int, only_both: bool) -> tuple[np.ndarray, ...]:
        both, married = np.exp(self._log_both[node:] - self._log_both[node]), [total[node:] for total in self._married]
        if only_both:
            return (both,)
        return both, *marching.alone(self.law, self.times[node:], married, self.steps.groups)

    def natural_x_first(self, node: int, both: np.ndarray) -> np.ndarray:
        x, y = (np.diff(total[node:], axis=0) for total in self._married)
        return np.asarray(-np.diff(both, axis=0) * x / (x + y + FLOOR))
