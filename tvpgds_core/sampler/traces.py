"""The quantities that are recorded at every kept draw. None depends on the factors' labels."""

import numpy as np

from tvpgds_core.effects.model import Backdrop
from tvpgds_core.sampler.outlook import FAR, MEAN, VARIANCE
from tvpgds_core.sampler.rates import last_busy_step
from tvpgds_core.sampler.recording import Watched, record
from tvpgds_core.sampler.state import State
from tvpgds_core.settings import ModelSettings
from tvpgds_core.tables.table import CountTable

# Places in the order of size, as shares of it. Large series make up most of any score.
_RATE_PLACES = np.arange(4), 8
_OUTLOOK_PLACES = np.arange(7) ** 2, 49


class Watchlist:
    """For the total and a few series: rates at the middle step and the next two, and the outlook.

    The outlook is the mean and variance of a count, given the draw, near and far ahead.
    """

    def __init__(self, table: CountTable, backdrop: Backdrop, model: ModelSettings) -> None:
        totals = np.nansum(table.counts, axis=0)
        by_size = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        series, outlook_series = (
            by_size[np.unique(places * len(by_size) // whole)]
            for places, whole in (_RATE_PLACES, _OUTLOOK_PLACES)
        )
        with_data = np.flatnonzero(np.nansum(table.counts, axis=1) > 0)
        self._watched = watched = Watched(
            series,
            step=int(with_data[len(with_data) // 2]),
            last=last_busy_step(table.counts) if model.scaling == "per_step" else -1,
            outlook_series=outlook_series,
            horizons=(1, max(2, min(FAR, len(table.counts) // 4))),
            offset=backdrop.offset[-FAR:].mean(axis=0) * np.ones(len(totals)),
        )
        time = table.timeline.labels[watched.step]
        self.names = ["log_likelihood"]
        for kind, when in (("fitted", time), ("forecast", "+1"), ("forecast", "+2")):
            self.names.append(f"{kind}_total[{when}]")
            self.names += [f"{kind}_rate[{when}, {table.series[v]}]" for v in series]
        whose = ["all series", *(repr(table.series[v]) for v in outlook_series)]
        for horizon in watched.horizons:
            for kind in (MEAN, VARIANCE):
                self.names += [f"{kind}[{name} at +{horizon}]" for name in whose]

    def measure(self, state: State) -> np.ndarray:
        """The values that go with `names`. Rates are for an offset of 1."""
        values = np.empty(len(self.names))
        record(state, self._watched, values)
        return values
