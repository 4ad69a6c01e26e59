"""Cells and whole steps that the model finds surprising.

A spike pulls its own fit, and can take a factor for itself. So whatever looks odd, to the fit or
beside its neighbours in time, is hidden, a short fresh chain is run on the rest, and the table is
scored against that. Benjamini and Hochberg's rule, over all cells or all steps, holds the false
discovery rate. A wave is not hidden, since the rest could not tell how high it rose.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from tvpgds_core import views
from tvpgds_core.effects.blocks import by_blocks
from tvpgds_core.forecast.fitted import MOST_DRAWS, Predictive, tail_probability
from tvpgds_core.planning.cost import sweep_seconds
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.sampler.rates import each_rate, multipliers
from tvpgds_core.sampler.runner import Runner
from tvpgds_core.settings import SamplerSettings

SWEEPS, _FEWEST_SWEEPS = 400, 100
_MOST_SECONDS = 10.0  # estimated; beyond it the fresh chain would take nearly as long as the fit
_NEIGHBOURS = np.array([1, 1, 1, 0, 1, 1, 1], bool)[:, None]
_ODD_RESIDUAL, _ODD_TAIL = 4.0, 2e-4
# A spike or a block makes all of its height in one step, and a smooth peak about half at most.
_ABRUPT = 0.7
_GAUSS_HERMITE = ((-(3**0.5), 1 / 6), (0, 2 / 3), (3**0.5, 1 / 6))
_WHOLE_STEP = -1


class Surprises(NamedTuple):
    """What is flagged at a false discovery rate of one half, most surprising first."""

    step: np.ndarray
    series: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    tail_probability: np.ndarray
    q_value: np.ndarray


def _against_neighbours(y: np.ndarray, season: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which cells are far from their neighbours' median, for their series; and that median."""
    # With six neighbours the median filter gives the upper middle one, so average both middles.
    middles = [
        ndimage.rank_filter(y / season, rank, footprint=_NEIGHBOURS, mode="mirror")
        for rank in (2, 3)
    ]
    usual = season * (middles[0] + middles[1]) / 2
    residual = 2 * np.abs(np.sqrt(y + 0.375) - np.sqrt(usual + 0.375))
    busy = np.ma.masked_where(usual < 1, residual)
    spread = np.maximum(1.48 * np.ma.median(busy, axis=0).filled(0), 1)
    return residual > _ODD_RESIDUAL * spread, usual


def _on_a_wave(y: np.ndarray, season: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Cells that the series comes to and leaves by degrees.

    No one step nearby makes most of the rise, and the two next cells go much of the way.
    """
    level, reach = y / season, len(_NEIGHBOURS) // 2
    around = sliding_window_view(
        np.pad(level, ((reach, reach), (0, 0)), mode="reflect"), len(_NEIGHBOURS), axis=0
    )
    jump = np.zeros_like(level)
    for step in range(2 * reach):
        np.maximum(jump, np.abs(around[..., step + 1] - around[..., step]), out=jump)
    root, beside = np.sqrt(level), np.sqrt(around[..., [reach - 1, reach + 1]]).mean(axis=2)
    follows = np.abs(root - beside) < _ABRUPT * np.abs(root - np.sqrt(usual / season))
    return follows & (jump < _ABRUPT * np.ptp(around, axis=2))


def _suspects(fit: Posterior) -> np.ndarray:
    counts = fit.table.counts

    def work(some: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cells = Predictive(fit, some)
        y = np.where(np.isnan(counts[:, some]), cells.mean, counts[:, some])
        season = multipliers(fit.spaced(4), fit.past, some).mean(axis=0) + 1e-30
        odd, usual = _against_neighbours(y, season)
        odd |= tail_probability(y, cells.mean, cells.excess) < _ODD_TAIL
        odd &= ~_on_a_wave(y, season, usual)
        return odd, np.where(odd, usual, y), season * y.mean(axis=0) / season.mean(axis=0)

    odd, *others = by_blocks(work, *counts.shape)
    totals, total_season = (x.sum(axis=1, keepdims=True) for x in others)
    odd_steps, usual = _against_neighbours(totals, total_season)
    odd |= odd_steps & ~_on_a_wave(totals, total_season, usual)
    # Where the odd cells are all that there is, they are the pattern and no surprise.
    return odd if np.nansum(counts[~odd]) > 0 else np.zeros_like(odd)


def _refit_without(fit: Posterior, hidden: np.ndarray) -> Posterior:
    table = replace(fit.table, counts=np.where(hidden, np.nan, fit.table.counts))
    affordable = max(int(_MOST_SECONDS / sweep_seconds(table, fit.config)), _FEWEST_SWEEPS)
    sweeps = min(SWEEPS, affordable, fit.config.sampler.n_iterations)
    short = SamplerSettings(
        n_iterations=sweeps,
        burn_in=sweeps // 2,
        thin=max(1, sweeps // 200),
        n_chains=1,
        seed=fit.config.sampler.seed,
    )
    runner = Runner(table, fit.config.model_copy(update={"sampler": short}))
    runner.advance(np.inf)
    return Posterior.from_runner(runner)


def _tails(y: np.ndarray, mean: np.ndarray, excess: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """NaN without a count. `doubt` is the standard deviation of ln excess: far tails feel it."""
    tails = sum(
        weight * tail_probability(np.nan_to_num(y), mean, excess * np.exp(node * doubt))
        for node, weight in _GAUSS_HERMITE
    )
    return np.where(np.isnan(y), np.nan, tails)


def _flag(y: np.ndarray, mean: np.ndarray, excess: np.ndarray, tails: np.ndarray) -> Surprises:
    low = np.nonzero(tails <= 0.5)
    z = np.abs(y[low] - mean[low]) / np.sqrt(mean[low] + excess[low])
    order = np.lexsort((-z, tails[low]))  # z ranks tails that underflow to 0
    q = tails[low][order] * np.sum(~np.isnan(y)) / np.arange(1, len(order) + 1)
    q = np.minimum.accumulate(q[::-1])[::-1]
    place = low[0][order[q <= 0.5]], low[1][order[q <= 0.5]]
    return Surprises(*place, y[place], mean[place], tails[place], q[q <= 0.5])


def find_surprises(fit: Posterior) -> Surprises:
    counts, refit = fit.table.counts, _refit_without(fit, _suspects(fit))
    draws, seen = refit.spaced(MOST_DRAWS), ~np.isnan(counts)
    doubt = np.log(refit.pooled.dispersion + 1e-30).std(axis=0, dtype=float)
    totals, noise = np.zeros(draws.delta.shape), np.zeros(len(counts))

    def work(some: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cells, batches = Predictive(refit, some), each_rate(draws, refit.past, every_step, some)
        level = seen[:, some] * cells.level
        totals[:] += np.concatenate([np.einsum("dtv,tv->dt", rates, level) for rates in batches])
        noise[:] += (seen[:, some] * cells.noise).sum(axis=1)
        moments = cells.mean, cells.excess
        return *moments, _tails(counts[:, some], *moments, doubt[some])

    every_step = np.arange(len(counts))
    of_cells = _flag(counts, *by_blocks(work, *counts.shape))
    y = np.where(seen.any(axis=1), np.nansum(counts, axis=1), np.nan)[:, None]
    moments = np.maximum(totals.mean(axis=0), 1e-30)[:, None], (totals.var(axis=0) + noise)[:, None]
    steps = _flag(y, *moments, _tails(y, *moments, np.zeros(1)))
    steps = steps._replace(series=np.full_like(steps.series, _WHOLE_STEP))
    return Surprises(*map(np.concatenate, zip(of_cells, steps, strict=True)))


def report(
    fit: Posterior, found: Surprises, level: float, columns: np.ndarray, top: int
) -> views.Anomalies:
    def fields(i: int) -> dict[str, Any]:
        return {
            "time": fit.table.timeline.labels[found.step[i]],
            "observed": int(found.observed[i]),
            "expected": found.expected[i],
            "direction": "high" if found.observed[i] > found.expected[i] else "low",
            "tail_probability": found.tail_probability[i],
            "q_value": found.q_value[i],
        }

    flagged = found.q_value <= 1 - level / 100
    cells = np.flatnonzero(flagged & np.isin(found.series, columns)).tolist()
    steps = np.flatnonzero(flagged & (found.series == _WHOLE_STEP)).tolist()
    names = fit.table.series
    return views.Anomalies(
        level=level,
        n_cells=len(cells),
        cells=[views.CellAnomaly(series=names[found.series[i]], **fields(i)) for i in cells[:top]],
        steps=[views.StepAnomaly(**fields(i)) for i in steps[:top]],
    )
