"""Whether a copula family suits the data: Dufresne et al.'s Cramér-von Mises test."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from jointlife.data.couples.kaplan_meier import Steps
from jointlife.data.couples.records import Couples, check_complete
from jointlife.display import Card, Displayed
from jointlife.errors import InputError, flag, one_of, whole_number
from jointlife.inference.classical import maximum_likelihood, omnibus
from jointlife.inference.model import Model
from jointlife.models.copulas.base import Level
from jointlife.models.covariates.couples import pair_in
from jointlife.models.effects import for_couple
from jointlife.models.laws.copula_law import copula_of
from jointlife.models.likelihood.scoring import check_scorable
from jointlife.models.numerics import NUMPY
from jointlife.models.options import Options
from jointlife.models.simulation import simulate
from jointlife.models.specification import Specification, specification_of
from jointlife.parallel import run_all, task_seeds

_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 9, 100_000
_REPLICATIONS_A_TASK = 10
_COMPARISONS_AT_ONCE = 5_000_000

EstimatedLaw = tuple[Options, dict[str, float]]  # a law, and the value of each of its parameters


@dataclass(frozen=True, repr=False)
class CopulaTest(Displayed):
    """The result of `cramer_von_mises`.

    Attributes
    ----------
    name : str
        Of the model.
    statistic : float
        The squared distance of the estimated copula from the data's.
    replicates : ndarray
        The same for each file simulated from the estimated model.
    """

    name: str
    statistic: float
    replicates: np.ndarray

    @property
    def p_value(self) -> float:
        """The share of files, counting the real one, at least as far from the copula. A small one rejects it."""
        return float((1 + np.sum(self.replicates >= self.statistic)) / (len(self.replicates) + 1))

    def _card(self) -> Card:
        facts = [("statistic", self.statistic), ("p-value", self.p_value), ("replications", len(self.replicates))]
        return Card(f"Cramér-von Mises test of {self.name}", facts)


def cramer_von_mises(
    model: Model,
    couples: Couples,
    *,
    method: str = "ifm",
    replications: int = 200,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> CopulaTest:
    """Test a copula family against a parametric bootstrap.

    The model is estimated, and its copula's distance from the data's is measured. The same is then done for
    files simulated from that estimate, with the same ages and windows.

    Parameters
    ----------
    model : Model
        A copula with no shock. Covariates and multipliers need ``method="ifm"``.
    couples : Couples
        From `read_couples`, with every death dated and every partner watched. No tie window applies.
    method : {"ifm", "omnibus"}, default "ifm"
        As for `Model.estimate`.
    replications : int, default 200
        The files to simulate. With 200, a p-value near 0.05 has a standard error of 0.015.
    seed : int, optional
        For a result that can be repeated.
    executor : concurrent.futures.Executor, optional
        Where to run the replications. A Dask client will do.
    progress : bool, default True
        Show a bar in a terminal or notebook.

    Returns
    -------
    CopulaTest
        With `statistic`, `p_value` and `replicates`.
    """
    spec, label = specification_of(model), "Bootstrap" if flag("progress", progress) else None
    check_scorable(spec.options, couples)
    if spec.options.shock != "none" or spec.options.multistate:
        raise InputError("This test is for copulas with no shock. For other laws use fit.predictive_check().")
    check_complete(couples, "This test", "Use fit.predictive_check().")
    couples, method = replace(couples, tie_days=None), one_of("method", method, ("ifm", "omnibus"))
    seeds = task_seeds(seed, whole_number("replications", replications, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS))
    spec = spec.learned_from(couples)
    law = _estimated(spec, couples, method)
    batches = [seeds[start : start + _REPLICATIONS_A_TASK] for start in range(0, len(seeds), _REPLICATIONS_A_TASK)]
    replicates = run_all(_replicate, [(spec, law, couples, method, batch) for batch in batches], executor, label)
    return CopulaTest(spec.name, _statistic(law, couples), np.concatenate(replicates))


def _estimated(spec: Specification, couples: Couples, method: str) -> EstimatedLaw:
    if method == "ifm":
        return spec.options, {**spec.fixed, **maximum_likelihood.two_stage(spec, couples, starts=1)[0]}
    on_tables = omnibus.on_kaplan_meier_tables(spec, couples)
    return on_tables.options, {**on_tables.fixed, **omnibus.maximum(spec, couples)[0]}


def _replicate(spec: Specification, law: EstimatedLaw, couples: Couples, method: str, seeds: list[int]) -> list[float]:
    """For each seed, the statistic of a file simulated from `law` and estimated afresh."""
    statistics = []
    for seed in seeds:
        simulated = simulate(*law, couples, np.random.default_rng(seed))
        statistics.append(_statistic(_estimated(spec, simulated, method), simulated))
    return statistics


def _statistic(law: EstimatedLaw, couples: Couples) -> float:
    """The squared distance from Gribkova and Lopez's empirical copula, summed over the couples.

    At each couple's two times, it compares the chance that both are dead by then: in the data, and under the copula
    with Kaplan-Meier margins.
    """
    options, values = law
    before_entry = np.full(len(couples), -1.0)
    x = Level(NUMPY, Steps.of(before_entry, couples.time_x, couples.dead_x).cumulative(couples.time_x))
    y = Level(NUMPY, Steps.of(before_entry, couples.time_y, couples.dead_y).cumulative(couples.time_y))
    pair = pair_in(options.designs, couples)
    both_alive = np.exp(copula_of(options, NUMPY, for_couple(options, NUMPY, values, pair), pair).log_cdf(x, y))
    both_dead = 1 - x.u - y.u + both_alive
    return float(np.sum((_share_both_dead(couples) - both_dead) ** 2))


def _share_both_dead(couples: Couples) -> np.ndarray:
    """For each couple, the estimated share of all couples in which x and y have died by its two times."""
    both_died, last = couples.dead_x & couples.dead_y, np.maximum(couples.time_x, couples.time_y)
    # A couple is seen to die only if it stays observed that long. Dividing by the chance of that undoes the bias.
    leaving = Steps.of(np.full(len(couples), -1.0), last, ~both_died)
    weights = np.exp(leaving.cumulative(np.nextafter(last[both_died], -1))) / len(couples)
    death_x, death_y = couples.time_x[both_died], couples.time_y[both_died]
    points, point_of_couple = np.unique(np.column_stack([couples.time_x, couples.time_y]), axis=0, return_inverse=True)
    chunks = np.array_split(points, len(points) * len(weights) // _COMPARISONS_AT_ONCE + 1)
    shares = np.concatenate([((death_x <= chunk[:, :1]) & (death_y <= chunk[:, 1:])) @ weights for chunk in chunks])
    return shares[point_of_couple.ravel()]
