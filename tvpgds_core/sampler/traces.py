"""The quantities that are recorded at every kept draw. None depends on the factors' labels."""

import numpy as np

from tvpgds_core.effects.model import Backdrop
from tvpgds_core.sampler.draw import Draw, clump_size
from tvpgds_core.sampler.outlook import Outlook
from tvpgds_core.sampler.rates import last_busy_step
from tvpgds_core.settings import ModelSettings
from tvpgds_core.tables.table import CountTable

_WATCHED_SERIES = 4


class Watchlist:
    """Totals, and a few series of different sizes, at the middle step and the next two.

    The outlook's quantities follow them.
    """

    def __init__(self, table: CountTable, backdrop: Backdrop, model: ModelSettings) -> None:
        phase, per_step = backdrop.phase, model.scaling == "per_step"
        totals = np.nansum(table.counts, axis=0)
        by_size = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        self._series = by_size[np.unique(np.arange(_WATCHED_SERIES) * len(by_size) // 8)]
        with_data = np.flatnonzero(np.nansum(table.counts, axis=1) > 0)
        self._step = with_data[len(with_data) // 2]
        self._last = last_busy_step(table.counts) if per_step else None
        self._phases = np.array([phase[self._step], phase[-1] + 1, phase[-1] + 2])
        time = table.timeline.labels[self._step]
        self.names = ["log_likelihood"]
        for kind, when in (("fitted", time), ("forecast", "+1"), ("forecast", "+2")):
            self.names.append(f"{kind}_total[{when}]")
            self.names += [f"{kind}_rate[{when}, {table.series[v]}]" for v in self._series]
        self._outlook = Outlook(table, backdrop, model.tau0)
        self.names += self._outlook.names

    def measure(self, draw: Draw, log_likelihood: float) -> np.ndarray:
        """The values that go with `names`. Rates are for an offset of 1."""
        pi = draw.pi[draw.interval[-1]]
        scale = draw.scale if self._last is None else draw.delta[self._last]
        ahead = pi @ draw.theta[-1] * scale
        strengths = np.stack([draw.theta[self._step] * draw.delta[self._step], ahead, pi @ ahead])
        phases = self._phases % len(draw.season)
        rates = strengths @ draw.phi.T * clump_size(draw.dispersion)
        rates *= draw.season[phases, None] * draw.pattern[phases]
        watched = np.column_stack([rates.sum(axis=1), rates[:, self._series]])
        return np.concatenate(
            [[log_likelihood], watched.ravel(), self._outlook.measure(draw, scale)]
        )
