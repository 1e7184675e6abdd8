"""An earlier fit's posterior, carried forward as a joint prior that is only numbers.

Each parameter is mapped to a standard normal *score*, and the scores keep their correlations: a Gaussian copula. The
map takes the log of a parameter that has a floor, and then removes its skew and the weight of its tails, by the
sinh-arcsinh transformation: score = sinh(tails × asinh((x − centre) / width) − skew).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jointlife.data.couples.records import overlap
from jointlife.errors import number
from jointlife.models.numerics import NUMPY, TINY, Array, Namespace

_SHAPE = ("centre", "width", "skew", "tails")
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
_SHAPE_BOUNDS = ((-5, 5), (0.1, 10), (-2, 2), (0.5, 1.5))  # for standardised draws; lighter tails would be rash
_LEAST_VARIANCE = 1e-6  # of a score, given the others


@dataclass(frozen=True)
class CarriedPrior:
    """One parameter's share of the joint prior. Without `conditional` it is that parameter's own distribution."""

    source: str  # the earlier fit's name
    fingerprints: tuple[str, ...]  # of the couples behind it, and behind its own carried priors
    warnings: tuple[str, ...]  # of its sampling
    floor: float | None
    centre: float
    width: float
    skew: float
    tails: float
    correlations: Mapping[str, float]  # of its score with the others'
    deaths: frozenset[bytes] = field(default=frozenset(), compare=False, repr=False)  # its records; never saved
    score_mean: Array = 0.0
    score_sd: float = 1.0

    def __str__(self) -> str:
        low, middle, high = self.quantile(np.array([0.05, 0.5, 0.95]), *self.support)
        return f"from {self.source}: {middle:.3g} ({low:.3g} to {high:.3g})"

    def has_seen(self, fingerprint: str, deaths: frozenset[bytes]) -> bool:
        """Whether some couples, with this fingerprint and these `bereaved_records`, seem to be behind it."""
        return fingerprint in self.fingerprints or overlap(self.deaths, deaths)

    @property
    def support(self) -> tuple[float, float]:
        return (-math.inf if self.floor is None else self.floor), math.inf

    def _score_and_log_slope(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        linked = x if self.floor is None else xp.log(xp.maximum(x - self.floor, TINY))
        y = (linked - self.centre) / self.width
        log_root = xp.log1p(y * y) / 2  # log √(1 + y²), whose inverse is the slope of asinh
        asinh = xp.log(y + xp.exp(log_root))
        rising = xp.exp(self.tails * asinh - self.skew)
        sinh, cosh = (rising - 1 / rising) / 2, (rising + 1 / rising) / 2
        # d score / d linked = cosh × tails / (width √(1 + y²)), and with a floor d linked / dx = exp(-linked).
        log_slope = xp.log(cosh) + math.log(self.tails / self.width) - log_root
        return sinh, log_slope if self.floor is None else log_slope - linked

    def score(self, xp: Namespace, x: Array) -> Array:
        """Standard normal, under this prior."""
        return self._score_and_log_slope(xp, x)[0]

    def log_kernel(self, xp: Namespace, x: Array) -> Array:
        """The log density."""
        score, log_slope = self._score_and_log_slope(xp, x)
        deviate = (score - self.score_mean) / self.score_sd
        return log_slope - deviate * deviate / 2 - math.log(self.score_sd) - _LOG_ROOT_2_PI

    def log_constant(self, low: float, high: float) -> float:
        """`log_kernel` lacks nothing. The earlier draws kept to any such range, so a cut takes next to nothing away."""
        return 0.0

    def quantile(self, probability: Array, low: Array, high: Array) -> Array:
        """A quantile of the prior cut to the range from `low` to `high`."""
        from scipy.special import ndtr, ndtri

        def share_below(x: Array) -> Array:
            with np.errstate(all="ignore"):
                share = ndtr((self.score(NUMPY, np.asarray(x, float)) - self.score_mean) / self.score_sd)
            return np.nan_to_num(share)  # minus infinity has no score

        below = share_below(low)
        score = self.score_mean + self.score_sd * ndtri(below + probability * (share_below(high) - below))
        linked = self.centre + self.width * np.sinh((np.arcsinh(score) + self.skew) / self.tails)
        return linked if self.floor is None else self.floor + np.exp(linked)

    def to_json(self) -> dict[str, Any]:
        about = {"source": self.source, "fingerprints": list(self.fingerprints), "warnings": list(self.warnings)}
        shape = {name: getattr(self, name) for name in ("floor", *_SHAPE)}
        return about | shape | {"correlations": dict(self.correlations)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> CarriedPrior:
        """What `to_json` wrote."""
        centre, width, skew, tails = (
            number(name, stored[name], TINY if name in ("width", "tails") else -math.inf) for name in _SHAPE
        )
        floor = None if stored["floor"] is None else number("floor", stored["floor"])
        correlations = {name: number("A correlation", one, -1, 1) for name, one in stored["correlations"].items()}
        fingerprints, warnings = (tuple(map(str, stored[name])) for name in ("fingerprints", "warnings"))
        return cls(str(stored["source"]), fingerprints, warnings, floor, centre, width, skew, tails, correlations)


def conditional(
    xp: Namespace, name: str, priors: Mapping[str, CarriedPrior], values: Mapping[str, Array]
) -> CarriedPrior:
    """One of the priors, given the values of those before it. Its score is a regression on theirs."""
    prior, before = priors[name], list(priors)[: list(priors).index(name)]
    before = [other for other in before if other in prior.correlations]
    if not before:
        return prior
    among = np.array([[priors[one].correlations.get(other, 0.0) for other in before] for one in before])
    with_it = np.array([prior.correlations[other] for other in before])
    slopes = np.linalg.lstsq(among, with_it)[0]
    mean = sum(float(slope) * priors[other].score(xp, values[other]) for slope, other in zip(slopes, before))
    return replace(prior, score_mean=mean, score_sd=math.sqrt(max(1 - slopes @ with_it, _LEAST_VARIANCE)))


def carried_from(
    draws: Mapping[str, np.ndarray], floors: Mapping[str, float | None], **about: Any
) -> dict[str, CarriedPrior]:
    """The joint prior that these draws describe. `about` gives its source, fingerprints, warnings and deaths."""
    priors, scores = {}, []
    for name, values in draws.items():
        floor = floors[name]
        if floor is not None:  # a draw on the floor itself has no log
            values = np.maximum(values, values[values > floor].min())
        shape = _likeliest_shape(values if floor is None else np.log(values - floor))
        priors[name] = CarriedPrior(floor=floor, correlations={}, **dict(zip(_SHAPE, shape)), **about)  # type: ignore[arg-type]
        scores.append(priors[name].score(NUMPY, values))
    correlations = np.atleast_2d(np.corrcoef(scores)).clip(-1, 1).tolist()
    return {name: replace(priors[name], correlations=dict(zip(priors, row))) for name, row in zip(priors, correlations)}


def _likeliest_shape(values: np.ndarray) -> list[float]:
    """The centre, width, skew and tails, by maximum likelihood."""
    from scipy.optimize import minimize

    standard = (values - values.mean()) / values.std()

    def misfit(shape: np.ndarray) -> float:
        centre, width, skew, tails = shape
        prior = CarriedPrior("", (), (), None, centre, width, skew, tails, {})
        return -float(prior.log_kernel(NUMPY, standard).mean())

    centre, width, skew, tails = minimize(misfit, [0, 1, 0, 1], bounds=_SHAPE_BOUNDS).x.tolist()
    return [float(values.mean() + values.std() * centre), float(values.std() * width), skew, tails]
