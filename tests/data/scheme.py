"""A simulated scheme of independent lives, made without jointlife, and the flawed ways an office might record it."""

import numpy as np
import pandas as pd

MARGINS = {"mode_m": 86.0, "dispersion_m": 10.0, "mode_f": 92.0, "dispersion_f": 8.0}
END = pd.Timestamp("2019-12-31")


def scheme(count=12_000, seed=1, entry_days=1500):
    rng = np.random.default_rng(seed)
    entry = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(entry_days, size=count), "D")
    age_x = rng.uniform(60, 80, count)
    frame = pd.DataFrame({"entry": entry, "end": END})
    for life, sex, age in (("x", "m", age_x), ("y", "f", age_x - rng.normal(3, 3, count))):
        mode, dispersion = MARGINS[f"mode_{sex}"], MARGINS[f"dispersion_{sex}"]
        years = dispersion * np.log1p(rng.exponential(size=count) * np.exp((mode - age) / dispersion))
        death = frame["entry"] + pd.to_timedelta(np.ceil(years * 365.25), "D")
        frame[f"birth_{life}"] = frame["entry"] - pd.to_timedelta(np.round(age * 365.25), "D")
        frame[f"death_{life}"] = death.where(death <= END)
    return frame


def written_as(frame, form, rows=slice(None)):
    """The dates of death in another form, such as "%Y-07-01"."""
    frame = frame.copy()
    for name in ("death_x", "death_y"):
        dates = frame[name]
        frame[name] = dates.dt.strftime("%Y-%m-%d").astype(object)
        frame.loc[rows, name] = dates.dt.strftime(form)[rows]
    return frame


def first_of_july(frame, rows=slice(None)):
    """Deaths known by year. One that would then come before entry is put on the next day."""
    frame = written_as(frame, "%Y-07-01", rows)
    for name in ("death_x", "death_y"):
        dates = pd.to_datetime(frame[name])
        frame[name] = dates.mask(dates <= frame["entry"], frame["entry"] + pd.Timedelta(days=1))
    return frame


def unwatched(frame, copied=False):
    """A wife's death is learned only when the member dies. An earlier one may be given his date."""
    death = frame["death_y"].where(frame["death_x"].notna())
    return frame.assign(death_y=death.mask(death < frame["death_x"], frame["death_x"]) if copied else death)


def as_durations(frame):
    columns = {}
    for life in "xy":
        columns[f"age_{life}"] = (frame["entry"] - frame[f"birth_{life}"]).dt.days / 365.25
        columns[f"time_{life}"] = (frame[f"death_{life}"].fillna(END) - frame["entry"]).dt.days / 365.25
        columns[f"dead_{life}"] = frame[f"death_{life}"].notna()
    return pd.DataFrame(columns)
