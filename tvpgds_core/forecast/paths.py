"""Future counts: each cell's quantiles and mean, and paths that are joint over all cells."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from tvpgds_core.effects.blocks import series_blocks
from tvpgds_core.forecast.coupling import Coupling
from tvpgds_core.forecast.factor_paths import expected_counts, most_paths
from tvpgds_core.forecast.marginals import Marginals, Sources, blend, series_weights
from tvpgds_core.machine import available_cores
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.variates.lanes import LANES

_MOST_THREADS = 4
_FEWEST_PATHS = 400  # behind a cell's distribution, however few paths are asked for
_MOST_VALUES = 100_000_000  # simulated counts, which take ten processor seconds
_PATHS_OF_A_HUGE_FORECAST = 128  # the fewest that still reach the ends of a 99% interval
_BLOCK_VALUES = 250_000  # for one thread at a time: few enough to stay in its cache

Summary = Callable[[np.ndarray], np.ndarray]
Part = TypeVar("Part")


def paths_for_quantiles(fit: Posterior, horizon: int) -> int:
    """More for a small table, and no more than fit in memory. A choice of series has no say."""
    n_series = len(fit.table.series)
    wanted = 4000 if n_series <= 12 else 800 if n_series <= 500 else _FEWEST_PATHS
    affordable = max(
        _MOST_VALUES // (n_series * horizon) // LANES * LANES, _PATHS_OF_A_HUGE_FORECAST
    )
    return min(wanted, affordable, most_paths(fit, horizon))


def in_blocks(work: Callable[[np.ndarray], Part], columns: np.ndarray, values: int) -> list[Part]:
    """The work on a few of the series at a time, where each has so many values."""
    blocks = [columns[some] for some in series_blocks(values, len(columns), _BLOCK_VALUES)]
    with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
        return list(pool.map(work, blocks))


def _counts(fit: Posterior, sources: Sources, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending counts [step, series, chance], and each series' weight."""
    weights = series_weights(fit, fit.calibration.weight, columns)
    stretch = fit.calibration.stretches(len(sources.paths))
    return blend(np.sort(sources.paths), sources.own, weights, stretch), weights


def summarize_cells(
    fit: Posterior, horizon: int, columns: np.ndarray, summary: Summary
) -> tuple[np.ndarray, np.ndarray]:
    """The mean [step, series]; and the summary of each series' counts [step, chance], stacked."""
    n = paths_for_quantiles(fit, horizon)
    marginals = Marginals(fit, horizon, n)

    def work(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sources = marginals.sources(some)
        counts, weights = _counts(fit, sources, some)
        # The factors' own mean is known exactly, which takes their paths' noise out of ours.
        rest = counts.mean(axis=-1) - (1 - weights) * np.floor(sources.paths).mean(axis=-1)
        each = [summary(own) for own in counts.astype(np.int64).swapaxes(0, 1)]
        return rest, np.stack(each, axis=-1)

    rest, summaries = (
        np.concatenate(part, axis=-1)
        for part in zip(*in_blocks(work, columns, horizon * n), strict=True)
    )
    shares = 1 - series_weights(fit, fit.calibration.weight, columns)
    return (rest + shares * expected_counts(fit, horizon, columns)).clip(0), summaries


def simulate_counts(
    fit: Posterior, horizon: int, n: int, columns: np.ndarray, summary: Summary
) -> np.ndarray:
    """The summary of each series' `n` paths [step, path], stacked on a last axis.

    Path j is joint over the series, also from one call to the next.
    """
    n_paths = max(n, min(_FEWEST_PATHS, most_paths(fit, horizon)))
    marginals, coupling = Marginals(fit, horizon, n_paths), Coupling(fit, horizon, n_paths)

    def work(some: np.ndarray) -> np.ndarray:
        sources = marginals.sources(some)
        counts, weights = _counts(fit, sources, some)
        each = (
            coupling.paths(v, sources, place, weights[place], counts[:, place])[:, :n]
            for place, v in enumerate(some.tolist())
        )
        return np.stack([summary(paths.astype(np.int64)) for paths in each], axis=-1)

    return np.concatenate(in_blocks(work, columns, horizon * n_paths), axis=-1)
