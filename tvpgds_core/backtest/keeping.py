"""Finishing a fit: its series' own forecaster, its record, and the calibration that follows."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from tvpgds_core.backtest import scores
from tvpgds_core.backtest.calibration import Trial, blended, calibrate, total_bands, try_out
from tvpgds_core.backtest.replay import own_forecaster, replay, short_runs
from tvpgds_core.machine import release_memory
from tvpgds_core.planning.origins import band_type, schedule
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.posterior.record import Record
from tvpgds_core.sampler.runner import Runner

_LARGE_TABLE = 3_000_000  # cells, from which each stage takes 300 MB, and so runs alone


def _trial(runner: Runner, truth: np.ndarray) -> Trial:
    trial = try_out(replay(runner, truth), truth)
    release_memory()
    return trial


def _trials(
    runner: Runner, pool: ThreadPoolExecutor, whole: Future[Posterior], check: Callable[[], None]
) -> list[Trial]:
    """The chain goes on from origin to origin, while other threads make its forecasts."""
    table, (_, horizon) = runner.table, schedule(runner.table, runner.config)
    trials: list[Future[Trial]] = []
    is_large = table.counts.size > _LARGE_TABLE
    wait([whole] if is_large else [])
    release_memory()
    for short in short_runs(table, runner.config):
        check()
        trials.append(pool.submit(_trial, short, table.counts[len(short.table.counts) :][:horizon]))
        # A run that waits for a thread would only take up memory.
        wait(trials if is_large else trials[: max(len(trials) - runner.cores + 1, 0)])
    return [trial.result() for trial in trials]


def _record(fit: Posterior, trials: list[Trial], horizon: int, weight: float | None) -> Record:
    """Each forecast is calibrated by the earlier ones alone, as it would have been at the time."""
    counts, season = fit.table.counts, len(fit.effects.season)
    bands = np.zeros((3, len(trials), horizon, counts.shape[1]), np.int64)
    totals = np.zeros(bands.shape[:3], np.int64)
    sums = np.zeros((2 + len(scores.RIVALS), *bands.shape[2:]))
    for i, trial in enumerate(trials):
        origin, n = trial.replay.origin, len(trial.truth)
        then = calibrate(trials, origin, horizon, weight)
        ours = blended(trial.replay, then)
        bands[:, i, :n] = np.moveaxis(ours[..., scores.BAND], -1, 0)
        band = total_bands(trial, ours, then.weight, np.array([then.sympathy]))[..., 0]
        totals[:, i, :n] = np.minimum(band, 2**62)
        rivals = (scores.rival_counts(counts[:origin], season, n, k) for k in scores.RIVALS)
        sums[:-1, :n] += [scores.quantile_loss(trial.truth, x) for x in (ours, *rivals)]
        sums[-1, :n] += scores.covered(trial.truth, ours)
    best = int(sums[1:-1].sum(axis=(1, 2)).argmin())
    origins = np.array([trial.replay.origin for trial in trials])
    narrow, kept = band_type(fit.table), sums[[0, 1 + best, -1]].astype(np.float32)
    bands = bands.clip(max=np.iinfo(narrow).max).astype(narrow)
    return Record(origins, bands, totals, kept, np.array(scores.RIVALS[best]))


def _posterior(runner: Runner, keep_labels: bool) -> Posterior:
    return replace(Posterior.from_runner(runner, keep_labels), forecaster=own_forecaster(runner))


def finish(runner: Runner, keep_labels: bool, check: Callable[[], None]) -> Posterior:
    """The posterior of a run that is done, ready to forecast. `check` may raise to stop it."""
    with ThreadPoolExecutor(runner.cores) as pool:
        whole = pool.submit(_posterior, runner, keep_labels)
        trials = _trials(runner, pool, whole, check) if runner.config.model.backtest is True else []
    fit = whole.result()
    model, horizon = fit.config.model, max((len(trial.truth) for trial in trials), default=1)
    given = model.blend_weight if fit.forecaster else 0.0
    calibration = calibrate(trials, len(fit.table.timeline), horizon, given)
    if fit.forecaster:
        model = model.model_copy(update={"blend_weight": calibration.weight})
    return replace(
        fit,
        config=fit.config.model_copy(update={"model": model}),
        calibration=calibration,
        record=_record(fit, trials, horizon, given) if trials else None,
    )
