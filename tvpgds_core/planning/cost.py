"""What a fit will take, from its shape and options alone."""

from dataclasses import dataclass

import numpy as np

from tvpgds_core.planning.partition import interval_of_steps
from tvpgds_core.settings import FitConfig
from tvpgds_core.tables.table import CountTable

_DRAW_BUDGET_BYTES = 75_000_000
_MOST_STORED_DRAWS = 1000
_PROCESS_BYTES = 350_000_000  # the interpreter with its libraries and compiled code


@dataclass(frozen=True)
class Cost:
    """Rough upper estimates; the seconds are those of one current x86 core."""

    memory_bytes: int
    result_bytes: int
    cpu_seconds: float


def _draw_bytes(table: CountTable, config: FitConfig) -> int:
    (n_steps, n_series), k = table.counts.shape, config.model.n_factors
    n_intervals = int(interval_of_steps(config.model, table.timeline)[-1]) + 1
    per_series = k + int(config.model.season_length) + 1
    return 4 * (n_series * per_series + n_steps * (k + 2) + n_intervals * k * k)


def kept_draws(config: FitConfig) -> int:
    """Of each chain, under a resolved config."""
    sampler = config.sampler
    return (sampler.n_iterations - (sampler.burn_in or 0)) // (sampler.thin or 1)


def stored_draws(table: CountTable, config: FitConfig) -> int:
    """How many of each chain's kept draws are stored whole: all that the budget allows."""
    room = _DRAW_BUDGET_BYTES // (_draw_bytes(table, config) * config.sampler.n_chains)
    return min(kept_draws(config), _MOST_STORED_DRAWS, max(room, 2))


def sweep_seconds(table: CountTable, config: FitConfig) -> float:
    """For one sweep of one chain."""
    (n_steps, n_series), model = table.counts.shape, config.model
    width = -(-model.n_factors // 16) * 16
    n_intervals = int(interval_of_steps(model, table.timeline)[-1]) + 1
    cells = table.counts[table.counts > 0]
    passes = 1 + n_intervals / 4 if model.breakpoints == "auto" else 1
    nanoseconds = (
        (40 + width / 2) * (cells.size + np.isnan(table.counts).sum())
        + width / 12 * np.minimum(cells, 600).sum()
        + n_series * (width * (15 + int(model.season_length)) + 60 * int(model.season_length))
        + n_steps * width * (80 + width / 2) * passes
        + n_intervals * width**2 * (40 + (width if "gam" in model.chain else 0))
    )
    return float(nanoseconds) * 1e-9 * (1.5 if model.likelihood == "negative_binomial" else 1)


def estimate(table: CountTable, config: FitConfig) -> Cost:
    """The cost of a fit under a resolved config."""
    n_chains, draw_bytes = config.sampler.n_chains, _draw_bytes(table, config)
    result = n_chains * (stored_draws(table, config) * draw_bytes + 200 * kept_draws(config))
    result += 4 * table.counts.size
    chain = 16 * draw_bytes + 40 * table.counts.size
    if "gam" in config.model.chain:
        n_intervals = int(interval_of_steps(config.model, table.timeline)[-1]) + 1
        chain += 14 * n_intervals * config.model.n_factors**3  # psi, and its checkpoint
    return Cost(
        memory_bytes=_PROCESS_BYTES + 4 * result + n_chains * chain + 140 * table.counts.size,
        result_bytes=result,
        cpu_seconds=sweep_seconds(table, config) * (n_chains + 0.2) * config.sampler.n_iterations,
    )
