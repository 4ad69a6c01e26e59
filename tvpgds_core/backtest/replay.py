"""Forecasts from earlier origins, each by a short fit that has seen no later count.

The first origin's chain starts afresh, and each later one carries on from the one before.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvpgds_core.effects import clock
from tvpgds_core.forecast.marginals import Marginals, series_weights
from tvpgds_core.forecast.paths import in_blocks
from tvpgds_core.local.forecaster import Forecaster
from tvpgds_core.local.learning import Material, learn_forecaster
from tvpgds_core.planning.origins import schedule
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.runner import Runner
from tvpgds_core.settings import MAX_HORIZON, FitConfig, SamplerSettings
from tvpgds_core.tables.table import CountTable

N_CHANCES = 30  # evenly spaced, so the second and the last but one end the 90% interval
_PATHS_A_CHANCE = 7
_FIRST_SWEEPS, _LATER_SWEEPS = 200, 48
_KEPT_DRAWS = 12
_EFFORT = 1 / 3  # the share of a whole fit's cells from which drift and forecaster are learned


class Replay(NamedTuple):
    """One origin's two forecasts of the steps that the table still holds."""

    origin: int
    factors: np.ndarray  # [step, series, chance]
    own: np.ndarray | None
    has_own: np.ndarray  # [series]
    correlations: np.ndarray  # [2, step] between series' errors: in the factors' paths, and own
    lasting: np.ndarray  # [step, series] as in `Sources`


def own_forecaster(
    runner: Runner, longest: int = MAX_HORIZON, effort: float = 1.0
) -> Forecaster | None:
    """Of the runner's table, if its model blends."""
    table, model = runner.table, runner.config.model
    if model.blend is not True:
        return None
    given = runner.effects.given(table, model, 0, len(table.timeline))
    given = given * ~np.isnan(table.counts)
    per_year = clock.steps_a_year(table.timeline, int(model.season_length))
    y, n_phases = np.nan_to_num(table.counts), len(runner.effects.season)
    phase = runner.effects.ticks(table, len(y)) % n_phases
    material = Material(y, given, runner.held_out_season, phase, n_phases, per_year)
    return learn_forecaster(material, longest, effort)


def _short_config(table: CountTable, config: FitConfig, origin: int, sweeps: int) -> FitConfig:
    model, sweeps = config.model, min(sweeps, config.sampler.n_iterations)
    if isinstance(model.breakpoints, list):
        earlier = [time for time in model.breakpoints if table.timeline.index_of(time) < origin]
        model = model.model_copy(update={"breakpoints": earlier})
    elif model.n_intervals:
        model = model.model_copy(update={"n_intervals": min(model.n_intervals, origin)})
    sampler = SamplerSettings(
        n_iterations=sweeps,
        burn_in=sweeps // 2,
        thin=max(1, sweeps // 2 // _KEPT_DRAWS),
        n_chains=1,
        seed=config.sampler.seed,
    )
    return config.model_copy(update={"model": model, "sampler": sampler})


def _forecast(fit: Posterior, truth: np.ndarray) -> Replay:
    (horizon, n_series), n_paths = truth.shape, N_CHANCES * _PATHS_A_CHANCE
    marginals, seen = Marginals(fit, horizon, n_paths, N_CHANCES), ~np.isnan(truth)
    factors, own = np.empty((2, horizon, n_series, N_CHANCES))
    spread, lasting = np.ones((2, horizon, n_series))

    def work(some: np.ndarray) -> np.ndarray:
        paths, quantiles, share = marginals.sources(some)
        factors[:, some] = np.sort(paths)[..., _PATHS_A_CHANCE // 2 :: _PATHS_A_CHANCE]
        if quantiles is not None and share is not None:
            own[:, some], lasting[:, some] = quantiles, share
        counts = np.floor(paths) * seen[:, some, None]
        spread[:, some] = counts.std(axis=-1)
        return counts.sum(axis=1)

    columns = np.arange(n_series)
    totals = np.sum(in_blocks(work, columns, horizon * n_paths), axis=0)
    apart, reach = np.sum(spread**2, axis=1), spread * np.sqrt(lasting)
    pairs = reach.sum(axis=1) ** 2 - np.sum(reach**2, axis=1)
    correlations = np.zeros((2, horizon))
    correlations[0] = ((totals.var(axis=1) - apart) / (pairs + 1e-9)).clip(0, 1)
    if fit.forecaster:
        correlations[1] = fit.forecaster.dependence(horizon)[:, 0]
    has_own = series_weights(fit, 1.0, columns)
    n_steps = len(fit.table.timeline)
    return Replay(n_steps, factors, own if fit.forecaster else None, has_own, correlations, lasting)


def short_runs(table: CountTable, config: FitConfig) -> Iterator[Runner]:
    """Finished, in order of time. Only `config` was chosen with the later counts in view."""
    last = None
    for origin in schedule(table, config)[0]:
        sweeps = _FIRST_SWEEPS if last is None else _LATER_SWEEPS
        short = _short_config(table, config, origin, sweeps)
        runner = Runner(table.head(origin), short, earlier=last)
        runner.advance(np.inf)
        last = Draw(*(x[:, -1].copy() for x in runner.draws))
        yield runner


def replay(runner: Runner, truth: np.ndarray) -> Replay:
    """A short run's forecast of the counts that followed it."""
    fit = Posterior.from_runner(runner, keep_labels=True, effort=_EFFORT)
    return _forecast(replace(fit, forecaster=own_forecaster(runner, len(truth), _EFFORT)), truth)
