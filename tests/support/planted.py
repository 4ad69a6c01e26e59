"""Simulated daily counts with known effects, and how well a fit recovers them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tvpgds_core import FitResult
from tvpgds_core.tables.holidays import DAY_AFTER, DAY_BEFORE, holidays_of
from tvpgds_core.tables.reader import read_table

N_AHEAD = 14
REPORTED = (0.7, 0.4, 0.15)
# All below are in logs, and of the sizes that shops see.
_WALK = 0.02  # a level's standard deviation a day
_NOISE = 0.15  # of a day, beyond the Poisson's
_WEEK = np.array([-0.2, -0.1, -0.1, 0, 0.1, 0.3, 0])
_PROMOTION, _DEGREE, _HOLIDAY = 0.5, 0.02, -0.5
_SKIES = {"sun": 0.0, "cloud": -0.1, "rain": -0.35}
_OWN = 0.25  # a series' effect differs from the common one by about this share of it


@dataclass(frozen=True)
class Planted:
    counts: pd.DataFrame
    future: np.ndarray  # the counts of the `N_AHEAD` steps that follow
    covariates: dict[str, pd.DataFrame | pd.Series]
    slopes: dict[str, np.ndarray]  # [series] for a number, by the covariate's name
    logs: dict[str, np.ndarray]  # [series] for a category or a holiday, by its label

    def covered(self, fit: FitResult) -> dict[str, np.ndarray]:
        """For each effect, whether each series' 90% intervals hold the true multipliers."""
        found = {}
        for effect in fit.effects().effects:
            is_baseline = (effect.upper == effect.lower).all(axis=1)
            if effect.name in self.slopes:
                values = np.array(effect.labels, float)
                truth = np.outer(values - values[is_baseline], self.slopes[effect.name])
            elif effect.kind != "season":
                truth = np.array([self.logs[label] for label in effect.labels])
                truth -= truth[is_baseline].sum(axis=0)
            else:
                continue
            inside = (effect.lower <= np.exp(truth)) & (np.exp(truth) <= effect.upper)
            found[effect.name] = inside[~is_baseline].ravel()
        return found


def _days(n_steps: int) -> pd.DatetimeIndex:
    return pd.date_range("2021-01-04", periods=n_steps, name="date")


def _lasting_noise(rng: np.random.Generator, n_steps: int, memory: float) -> np.ndarray:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n_steps))


def planted(
    seed: int, mean: float = 30, n_steps: int = 200, n_series: int = 8, holidays: str | None = None
) -> Planted:
    """Wandering levels under a weekly pattern, promotions, the weather and perhaps holidays."""
    rng, days = np.random.default_rng(seed), _days(n_steps + N_AHEAD)
    shape, names = (len(days), n_series), [f"shop {v + 1}" for v in range(n_series)]

    def each(common: float) -> np.ndarray:
        return common * (1 + _OWN * rng.normal(size=n_series))

    # Promotions last four days, and so could pass for a change of level.
    promotion = (rng.random(shape) < 0.2).repeat(4, axis=0)[: len(days)].astype(int)
    temperature = (15 + 6 * _lasting_noise(rng, len(days), 0.8)).round(1)
    sky = rng.choice(list(_SKIES), len(days), p=[0.5, 0.3, 0.2])
    slopes = {"promotion": each(_PROMOTION), "temperature": each(_DEGREE)}
    logs = {label: each(common) for label, common in _SKIES.items()}
    walks = _WALK * rng.normal(size=(len(days), n_series + 1)).cumsum(axis=0) / np.sqrt(2)
    rate = (
        walks[:, 1:] + walks[:, :1] + _WEEK[days.day_of_week, None] + rng.normal(0, 0.5, n_series)
    )
    rate += promotion * slopes["promotion"] + np.outer(temperature - 15, slopes["temperature"])
    rate += np.array([logs[label] for label in sky])
    if holidays:
        timeline = read_table(pd.DataFrame({"y": 1}, days)).timeline
        for label, share in holidays_of(holidays, timeline, len(days)).items():
            beside = label in (DAY_BEFORE, DAY_AFTER)
            logs[label] = each(rng.normal(0, 0.1) if beside else rng.normal(_HOLIDAY, 0.25))
            rate += np.outer(share, logs[label])
    counts = rng.poisson(mean * np.exp(rate) * rng.gamma(_NOISE**-2, _NOISE**2, shape))
    covariates = {
        "promotion": pd.DataFrame(promotion, days, names),
        "temperature": pd.Series(temperature, days),
        "sky": pd.Series(sky, days),
    }
    past = pd.DataFrame(counts, days, names)[:n_steps]
    return Planted(past, counts[n_steps:], covariates, slopes, logs)


def noise_columns(seed: int, n_steps: int, n_columns: int) -> dict[str, np.ndarray]:
    """Covariates that mean nothing. Every other one changes slowly, as the weather does."""
    rng = np.random.default_rng([seed, 1])
    return {f"noise {n}": _lasting_noise(rng, n_steps, 0.9 * (n % 2)) for n in range(n_columns)}


def partly_reported(
    seed: int, level: float, n_series: int, n_steps: int = 60
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steady counts as reported so far, the share that is reported, and the counts in full."""
    rng, shares = np.random.default_rng(seed), np.ones(n_steps)
    shares[-len(REPORTED) :] = REPORTED
    full = rng.poisson(level, (n_steps, n_series))
    return rng.binomial(full, shares[:, None]), shares, full
