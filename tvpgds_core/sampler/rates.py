"""Expected counts under the draws, before any drift."""

from collections.abc import Iterator

import numpy as np

from tvpgds_core.effects.model import Backdrop
from tvpgds_core.sampler.draw import Draw, clump_size

Columns = np.ndarray | slice


def usable_delta(delta: np.ndarray, has_data: np.ndarray) -> np.ndarray:
    """A step without data has only the prior's delta, so it takes its neighbours' instead.

    That is their geometric interpolation, and past either end the nearest one's.
    """
    steps = np.arange(len(has_data))
    known = steps[has_data]
    place = np.interp(steps, known, np.arange(len(known)))
    before, after, share = (
        known[np.floor(place).astype(int)],
        known[np.ceil(place).astype(int)],
        place % 1,
    )
    return delta[..., before] ** (1 - share) * delta[..., after] ** share


def last_busy_step(counts: np.ndarray) -> int:
    """The last step with any count. Its delta carries on: that of a step of zeros is about 0."""
    return int(np.flatnonzero(np.nansum(counts, axis=1))[-1])


def multipliers(draws: Draw, backdrop: Backdrop, columns: Columns) -> np.ndarray:
    """Counts per unit of delta phi.theta, as [draw, step, series]: offset, season, clump size."""
    phase, offset = backdrop.at(columns=columns)
    season = (draws.season[..., None] * draws.pattern[:, :, columns])[:, phase]
    return season * offset * clump_size(draws.dispersion[:, None, columns])


def each_rate(
    draws: Draw, backdrop: Backdrop, steps: np.ndarray, columns: Columns
) -> Iterator[np.ndarray]:
    """The rates [draw, step, series], a few draws at a time."""
    backdrop = backdrop.at(steps)
    n_cells = len(steps) * draws.dispersion[0, columns].size
    batch = max(1, 100_000 // n_cells)
    for first in range(0, len(draws.xi), batch):
        some = draws.at(slice(first, first + batch))
        strengths = some.theta[:, steps] * some.delta[:, steps, None].astype(float)
        rates = strengths @ some.phi[:, columns].transpose(0, 2, 1)
        rates *= multipliers(some, backdrop, columns)
        yield rates


def rate_moments(
    draws: Draw, backdrop: Backdrop, columns: Columns
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of each cell's rate over the draws."""
    n_draws, n_steps = draws.delta.shape
    sums = squares = np.zeros(1)
    for rates in each_rate(draws, backdrop, np.arange(n_steps), columns):
        sums = sums + rates.sum(axis=0)
        squares = squares + np.einsum("dtv,dtv->tv", rates, rates)
    mean = sums / n_draws
    return mean, np.maximum(squares / n_draws - mean**2, 0)
