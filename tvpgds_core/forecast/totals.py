"""Forecasts of sums. Quantiles do not add up, so the paths are added up first."""

import sys
from numbers import Real

import numpy as np

from tvpgds_core import views
from tvpgds_core.errors import InputError
from tvpgds_core.forecast.bands import Bands
from tvpgds_core.forecast.sums import summed_paths
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.wording import quote

# Enough of the past to judge a forecast by, and little enough not to squeeze it on a chart.
_PAST_PER_FUTURE, _LEAST_PAST = 4, 60


def history(table: CountTable, horizon: int, columns: np.ndarray, every: int = 1) -> views.History:
    """The last whole periods of these series. A period with a missing cell is missing."""
    n_periods = min(
        len(table.timeline) // every, max(_LEAST_PAST, _PAST_PER_FUTURE * horizon // every)
    )
    first = len(table.timeline) - n_periods * every
    counts = table.counts[first:, columns].reshape(n_periods, every, len(columns))
    return views.History(
        times=table.timeline.labels[first::every],
        end=table.timeline.labels[-1],
        observed=counts.sum(axis=1),
    )


def check_periods(horizon: int, every: int, above: float | None) -> None:
    if horizon % every:
        raise InputError(
            f"horizon: {horizon} steps are not a whole number of periods of {every} (`every`). "
            f"Give a multiple of {every}."
        )
    if above is not None and not (isinstance(above, Real) and abs(above) <= sys.float_info.max):
        raise InputError(f"above: give a number, such as 100, not {quote(above)}.")


def totals(
    fit: Posterior,
    horizon: int,
    every: int,
    groups: dict[str, np.ndarray],
    bands: Bands,
    above: float | None,
) -> views.Totals:
    check_periods(horizon, every, above)
    times, members = fit.table.timeline.future(horizon), list(groups.values())
    means, quantiles, chances = [], [], []
    for total in summed_paths(fit, horizon, every, members):
        means.append(total.mean(axis=1))
        quantiles.append(bands.of_paths(total))
        if above is not None:
            chances.append((total > above).mean(axis=1))
    # A series with no data at all would otherwise blank out the whole past of its group.
    has_data = ~np.isnan(fit.table.counts).all(axis=0)
    pasts = [
        history(fit.table, horizon, own[has_data[own]] if has_data[own].any() else own, every)
        for own in members
    ]
    return views.Totals(
        times=times[::every],
        ends=times[every - 1 :: every],
        series=list(groups),
        mean=np.stack(means, axis=-1),
        **bands.fields(np.stack(quantiles, axis=-1)),
        above=above,
        probability_above=np.stack(chances, axis=-1) if chances else None,
        history=views.History(
            times=pasts[0].times,
            end=pasts[0].end,
            observed=np.stack([past.observed.sum(axis=1) for past in pasts], axis=-1),
        ),
    )
