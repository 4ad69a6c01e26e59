"""Simulated tables whose future is known, for checking forecasts against the best possible one.

Each family gives the mean [step, series] and the shape of the negative binomial noise around it.
`HELD_OUT` were written to test the forecasts, and no setting was chosen by them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

Generator = np.random.Generator


class World(NamedTuple):
    mean: np.ndarray
    shape: float  # the variance is mean + mean^2 / shape
    freq: str
    horizon: int

    def counts(self, rng: Generator, n: int = 1) -> np.ndarray:
        """[n, step, series]"""
        return rng.poisson(self.mean * rng.gamma(self.shape, 1 / self.shape, (n, *self.mean.shape)))

    def split(self, rng: Generator) -> tuple[pd.DataFrame, np.ndarray]:
        """A dated table, and the counts that follow it."""
        counts = self.counts(rng)[0]
        times = pd.date_range("2019-01-06", periods=len(counts) - self.horizon, freq=self.freq)
        return pd.DataFrame(counts[: len(times)], times).add_prefix("s"), counts[len(times) :]


def _sizes(rng: Generator, n: int, middle: float) -> np.ndarray:
    return middle * rng.lognormal(0, 1, n)


def _walk(rng: Generator, step: float, size: tuple[int, int]) -> np.ndarray:
    return np.exp(rng.normal(0, step, size).cumsum(axis=0))


def _weekdays(rng: Generator, n_steps: int, n: int) -> np.ndarray:
    return (rng.gamma(12, 1 / 12, (7, 1)) * rng.gamma(40, 1 / 40, (7, n)))[np.arange(n_steps) % 7]


def trends(rng: Generator) -> World:
    slopes = rng.normal(0.004, 0.006, 20)
    return World(_sizes(rng, 20, 300) * np.exp(np.outer(np.arange(132), slopes)), 200, "MS", 12)


def level_shifts(rng: Generator) -> World:
    after = np.arange(228)[:, None] >= rng.integers(100, 185, 15)
    return World(_sizes(rng, 15, 60) * rng.choice([0.4, 2.5], 15) ** after, 30, "D", 28)


def common_shocks(rng: Generator) -> World:
    """The last step seen is a bad one."""
    shocks = rng.gamma(10, 1 / 10, (214, 1))
    shocks[199] = 0.3
    return World(_sizes(rng, 15, 200) * shocks, 100, "D", 14)


def day_and_week(rng: Generator) -> World:
    hours = np.arange(24 * 44)[:, None]
    peak = np.where(hours // 24 % 7 < 5, 8, 14) + rng.integers(-1, 2, 4)
    curve = 0.05 + np.exp(-((hours % 24 - peak) ** 2) / 8)
    return World(_sizes(rng, 4, 200) * curve, 50, "h", 48)


def week_and_year(rng: Generator) -> World:
    year = 1 + 0.6 * np.sin(2 * np.pi * np.arange(1156)[:, None] / 365.25 + rng.normal(0, 0.3, 6))
    return World(_sizes(rng, 6, 80) * year * _weekdays(rng, 1156, 6), 40, "D", 56)


def launches(rng: Generator) -> World:
    """Items that start late, rise and fade."""
    age = (np.arange(328)[:, None] - rng.integers(0, 260, 40)).clip(0)
    life = (1 - np.exp(-age / 10)) * np.exp(-age / rng.uniform(100, 600, 40))
    return World(_sizes(rng, 40, 8) * life * _weekdays(rng, 328, 40), 5, "D", 28)


def epidemics(rng: Generator) -> World:
    """A wave each winter, of another size and timing."""
    weeks, mean = np.arange(4 * 52 + int(rng.integers(4, 16)))[:, None], np.full((1, 25), 0.02)
    for year in range(5):
        peak = 52 * year + 8 + rng.normal(0, 3) + rng.normal(0, 1.5, 25)
        mean = mean + rng.lognormal(0, 0.4) * np.exp(-((weeks - peak) ** 2) / 40)
    return World(_sizes(rng, 25, 150) * mean, 30, "W", 4)


def spare_parts(rng: Generator) -> World:
    return World(_sizes(rng, 300, 0.3) * _walk(rng, 0.08, (60, 300)), 0.7, "MS", 12)


def wandering(rng: Generator) -> World:
    own, common = _walk(rng, 0.03, (163, 30)), _walk(rng, 0.02, (163, 1))
    return World(_sizes(rng, 30, 2000) * own * common, 300, "W", 13)


Families = dict[str, Callable[[Generator], World]]
DEVELOPED_ON: Families = {
    family.__name__: family
    for family in (trends, level_shifts, common_shocks, day_and_week, week_and_year)
}
HELD_OUT: Families = {
    family.__name__: family for family in (launches, epidemics, spare_parts, wandering)
}
