"""What each kept draw expects of the future, and whether the chains' expectations differ much.

Chains can differ beyond doubt and still give the same forecast, since a count's own noise dwarfs
the difference. So here a difference is measured in standard deviations of the forecast.
"""

from typing import NamedTuple

import numpy as np

from tvpgds_core.effects.model import Backdrop
from tvpgds_core.sampler.draw import Draw, clump_size
from tvpgds_core.tables.table import CountTable

# A forecast that is off by this much has its 80% interval cover 78%, and its CRPS rise by 4%.
MOST_GAP = 0.3
# Of each chain. Chains start from like estimates, so a shorter stretch agrees for lack of moving.
LEAST_DRAWS = 100
MEAN, VARIANCE = "outlook_mean", "outlook_variance"
_N_SERIES = 7  # beside the total; spread over the ranks of size
_FAR = 12  # steps: a year of months, or a quarter of weeks. Never over a quarter of the table
_GRAIN = 0.25  # variance: a difference well under half a count cannot show in whole numbers


class Outlook:
    """Mean and variance, given one draw, of the total and of a few series, near and far ahead."""

    def __init__(self, table: CountTable, backdrop: Backdrop, tau0: float) -> None:
        totals = np.nansum(table.counts, axis=0)
        by_size = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        # Denser among the large series, which make up most of any score.
        self._series = by_size[np.unique(np.arange(_N_SERIES) ** 2 * len(by_size) // _N_SERIES**2)]
        self._horizons = (1, max(2, min(_FAR, len(table.counts) // 4)))
        self._offset, self._phase = backdrop.offset[-_FAR:].mean(axis=0), int(backdrop.phase[-1])
        self._tau0 = tau0
        whose = ["all series", *(repr(table.series[v]) for v in self._series)]
        self.names = [
            f"{kind}[{name} at +{horizon}]"
            for horizon in self._horizons
            for kind in (MEAN, VARIANCE)
            for name in whose
        ]

    def _watched(self, by_series: np.ndarray) -> np.ndarray:
        return np.concatenate([by_series.sum(axis=0, keepdims=True), by_series[self._series]])

    def measure(self, draw: Draw, scale: float) -> np.ndarray:
        """The values that go with `names`. `scale` is the delta of future steps."""
        pi, path, values = draw.pi[draw.interval[-1]], [draw.theta[-1]], []
        for _ in range(self._horizons[-1]):
            path.append(pi.dot(path[-1]))
        unit = scale * self._offset * clump_size(draw.dispersion)
        for horizon in self._horizons:
            phase = (self._phase + horizon) % len(draw.season)
            loadings = (unit * draw.season[phase] * draw.pattern[phase])[:, None] * draw.phi
            rates, weights = loadings @ path[horizon], [self._watched(loadings)]
            for _ in range(horizon - 1):
                weights.append(weights[-1].dot(pi))
            # Each step's gamma noise, carried to the horizon.
            lasting = np.einsum("hwk,hk->w", np.square(weights), path[horizon:0:-1]) / self._tau0
            mean, noise = self._watched(rates), self._watched(rates * (1 + draw.dispersion))
            values += [mean, noise + lasting + draw.shock * (mean**2 + lasting)]
        return np.concatenate(values)


class Gap(NamedTuple):
    """The largest difference between the chains' forecasts, and whose forecast that is."""

    size: float
    where: str


def is_outlook(names: list[str]) -> np.ndarray:
    return np.array([name.startswith((MEAN, VARIANCE)) for name in names])


def _moments(names: list[str], traces: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    def of(kind: str) -> list[int]:
        return [i for i, name in enumerate(names) if name.startswith(kind)]

    # A fit of format 1 recorded rates alone. Poisson noise is the least that a count can have.
    means, variances = of(MEAN) or of("forecast_"), of(VARIANCE) or of("forecast_")
    labels = [names[i].removeprefix(f"{MEAN}[").removesuffix("]") for i in means]
    return (
        labels if of(MEAN) else [names[i] for i in means],
        traces[..., means],
        traces[..., variances],
    )


def forecast_gap(names: list[str], traces: np.ndarray, share: float = 1.0) -> Gap | None:
    """From the draws kept so far, [chain, draw, name]; None if they are too few to tell.

    Each half of each chain gives a forecast, so that a chain still on its way differs from itself.
    The gap is their root mean square distance from the forecast of all draws, in centre and in
    spread, over that forecast's standard deviation. Where the factors have only a `share` of the
    forecast, its quantiles move by that share of theirs.
    """
    n_chains, n_draws, _ = traces.shape
    if n_draws < LEAST_DRAWS:
        return None
    labels, *moments = _moments(names, traces[:, n_draws % 2 :])
    means, variances = (x.reshape(2 * n_chains, n_draws // 2, -1) for x in moments)
    centres, spreads = means.mean(axis=1), means.var(axis=1) + variances.mean(axis=1) + _GRAIN
    pooled = np.sqrt(centres.var(axis=0) + spreads.mean(axis=0))
    sizes = share * np.sqrt(centres.var(axis=0) + np.sqrt(spreads).var(axis=0)) / pooled
    worst = int(sizes.argmax())
    return Gap(float(sizes[worst]), labels[worst]) if np.isfinite(sizes[worst]) else None


def forecasts_agree(names: list[str], traces: np.ndarray, share: float = 1.0) -> bool:
    """Whether more sweeps, or another seed, would leave the forecasts much as they are."""
    gap = forecast_gap(names, traces, share)
    return gap is not None and gap.size < MOST_GAP
