"""A slow, plain solver for one couple on tables, written from the definitions. It shares no code with jointlife.

Time goes in short, even steps from entry. Every age, date and duration must be a whole number of them. Each step's
first deaths fall at its middle, and every step's widowed are kept apart for good.
"""

from dataclasses import dataclass

import numpy as np

STEPS_A_YEAR = 48
FEWEST_STEPS = 2_400  # so the very old, who die fast, get shorter ones


def survival(q, age, t, multiplier=1.0):
    """With deaths spread evenly over each year of age. `q` runs from age 0, and its last rate closes the table."""
    rates = np.append(np.minimum(multiplier * np.array(q[:-1]), 1), 1)
    lives = np.append(1, np.cumprod(1 - rates))
    return np.interp(age + t, np.arange(len(lives)), lives) / np.interp(age, np.arange(len(lives)), lives)


@dataclass
class Life:
    q: list
    age: float
    sex: str  # "m" or "f"
    multiplier: float = 1.0

    def alive(self, t):
        return survival(self.q, self.age, t, self.multiplier)

    def lowest_hazard(self):
        return self.multiplier * min(self.q[int(self.age) :])

    def excess_exposure(self, law, lost_at, since, until):
        """The multiplier after a loss at `lost_at`, integrated from `since` to `until`."""
        total = law.get(f"widowed_{self.sex}", 1.0) * (until - since)
        for term in ("grief", "strain", "lingering"):
            height, years = law.get(f"{term}_{self.sex}", 0.0), law.get(f"{term}_years", 1.0)
            if term == "lingering":
                height = height * 2 / (1 + np.exp(law.get("lingering_ageing", 0.0) * (self.age + lost_at - 75)))
            total = total + height * years * (np.exp((lost_at - since) / years) - np.exp((lost_at - until) / years))
        return total


def limited_shock(law, x, y):
    return min(law.get("shock_rate", 0.0), x.lowest_hazard(), y.lowest_hazard())


def frank(u, v, alpha):
    return -np.log1p(np.expm1(-alpha * u) * np.expm1(-alpha * v) / np.expm1(-alpha)) / alpha


def copula_states(law, x, y, t, duration=0.0, survivor=None, lost_at=0.0):
    """Both alive, x only and y only at `t`, by Frank's copula. Given both alive at `duration`, or else the survivor."""
    shock, alpha = limited_shock(law, x, y), law["alpha"]

    def level(life, when):
        return life.alive(when) * np.exp(shock * when)

    def both_live(time_x, time_y):
        return frank(level(x, time_x), level(y, time_y), alpha)

    spared = np.exp(-shock * (t - duration))
    if survivor is None:
        both, x_alive, y_alive = (
            both_live(*times) / both_live(duration, duration) for times in ((t, t), (t, duration), (duration, t))
        )
        return np.array([both, x_alive - both, y_alive - both]) * spared
    living, dead = (x, y) if survivor == "x" else (y, x)

    def slope(when):  # of the copula in the dead life's survival, up to a constant
        rise = np.expm1(-alpha * level(living, when))
        return rise / (np.expm1(-alpha) + rise * np.expm1(-alpha * level(dead, lost_at)))

    return np.outer([0, survivor == "x", survivor == "y"], slope(t) / slope(duration) * spared)


def _stepped(law, x, y, years, step, duration, survivor, lost_at, keep_tables):
    lives, count, now = (x, y), round(years / step), round(duration / step)
    times = np.arange(count + 1) * step
    shock = limited_shock(law, x, y) if keep_tables else law.get("shock_rate", 0.0)
    tables = [np.maximum(life.alive(times) * np.exp(keep_tables * shock * times), 1e-40) for life in lives]
    middles = times[:-1] + step / 2
    both, widowed = 1.0, np.zeros((2, count))
    states, own = np.zeros((3, count + 1)), 1.0
    for k in range(count + 1):
        if survivor is None:
            states[:, k] = both, *widowed[:, now:k].sum(axis=1)
        else:
            states[1 + (survivor == "y"), k] = own
        if k == count:
            break
        # The mean multiplier over this step for each earlier loss, and last for a loss at its middle.
        since = np.append(np.full(k, times[k]), middles[k])
        means = [life.excess_exposure(law, middles[: k + 1], since, times[k + 1]) / step for life in lives]
        married = np.array([np.log(table[k] / table[k + 1]) for table in tables])
        for attempt in range(40):
            after = widowed[:, : k + 1].copy()
            after[:, k] = both * -np.expm1(-married[::-1]) * np.exp(-married / 2)
            after *= np.exp(-married[:, None] * means)
            left = both * np.exp(-married.sum())
            before, alive = both + widowed.sum(axis=1) + 1e-300, left + after.sum(axis=1) + 1e-300
            wanted = np.array([table[k + 1] for table in tables])
            if not keep_tables or attempt == 39 or np.abs(alive - wanted).max() < 1e-12:
                break
            ratio = np.maximum(np.log(before / wanted), 0) / np.maximum(np.log(before / alive), 1e-300)
            married = np.minimum(married * np.clip(ratio, 0.1, 10), 100)
        widowed[:, : k + 1], both = after, left
        if survivor is not None and k >= now:
            index = int(survivor == "y")
            own *= np.exp(-married[index] * lives[index].excess_exposure(law, lost_at, times[k], times[k + 1]) / step)
    return states[:, now:] / states[:, now].sum() * np.exp(-shock * (times[now:] - duration))


def bereavement_states(law, x, y, t, duration=0.0, survivor=None, lost_at=0.0, keep_tables=True):
    """As `copula_states`. The tables are each life's overall mortality or, without `keep_tables`, the married's.

    The error goes with the square of the step, so two lengths of step remove most of it.
    """
    found, a_year = [], STEPS_A_YEAR * max(FEWEST_STEPS // round(STEPS_A_YEAR * np.max(t)), 1)
    for step in (1 / a_year, 0.5 / a_year):
        states = _stepped(law, x, y, np.max(t), step, duration, survivor, lost_at, keep_tables)
        found.append(states[:, np.round((t - duration) / step).astype(int)])
    return (4 * found[1] - found[0]) / 3
