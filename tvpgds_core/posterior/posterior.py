"""A finished fit: the data, the draws, and what was worked out from them once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tvpgds_core.archive import Arrays
from tvpgds_core.posterior.drift import Drift, fit_drift, no_drift
from tvpgds_core.posterior.matching import match_factors
from tvpgds_core.posterior.trend import Trend, fit_trend
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.rates import usable_delta
from tvpgds_core.sampler.runner import Runner
from tvpgds_core.settings import FitConfig
from tvpgds_core.tables.table import CountTable


@dataclass(frozen=True)
class Posterior:
    table: CountTable
    config: FitConfig
    draws: Draw  # [chain, stored draw, ...], with the factors matched between chains
    stored_at: np.ndarray  # which of the kept draws those are
    trace_names: list[str]
    traces: np.ndarray  # [chain, kept draw, name]
    lead: int  # the chain whose factors are reported
    agreeing: list[int]  # the chains that found the lead's factors, itself included
    drift: Drift
    trend: Trend
    seconds: float

    @cached_property
    def pooled(self) -> Draw:
        """The draws of all chains along one axis, with delta usable at every step."""
        draws = Draw(*(x.reshape(-1, *x.shape[2:]) for x in self.draws))
        has_data = ~np.isnan(self.table.counts).all(axis=1)
        return draws._replace(delta=usable_delta(draws.delta, has_data))

    def spaced(self, most: int) -> Draw:
        """At most so many of the pooled draws, evenly spaced."""
        return self.pooled.at(slice(None, None, -(-len(self.pooled.xi) // most)))

    @cached_property
    def alike(self) -> Draw:
        """The pooled draws of the chains that agree on the factors."""
        chain = np.arange(len(self.pooled.xi)) // len(self.stored_at)
        return self.pooled.at(np.isin(chain, self.agreeing))

    def seed(self, *purpose: int) -> np.random.SeedSequence:
        """A seed that is the same whenever this fit is asked the same thing."""
        return np.random.SeedSequence(self.config.sampler.seed, spawn_key=(0, *purpose))

    def to_record(self) -> tuple[dict[str, Any], Arrays]:
        meta = {
            name: getattr(self, name) for name in ("trace_names", "lead", "agreeing", "seconds")
        }
        arrays = {
            "table": np.frombuffer(self.table.to_bytes(), np.uint8),
            "stored_at": self.stored_at,
            "traces": self.traces,
        }
        arrays |= {f"draws.{name}": x for name, x in self.draws._asdict().items()}
        arrays |= {f"drift.{name}": x for name, x in self.drift._asdict().items()}
        meta["trend"] = self.trend._asdict()
        return meta | {"config": self.config.model_dump(mode="json")}, arrays

    @classmethod
    def from_record(cls, meta: dict[str, Any], arrays: Arrays) -> "Posterior":
        return cls(
            table=CountTable.from_bytes(arrays["table"].tobytes()),
            config=FitConfig.model_validate(meta["config"]),
            draws=Draw(*(arrays[f"draws.{name}"] for name in Draw._fields)),
            stored_at=arrays["stored_at"],
            trace_names=meta["trace_names"],
            traces=arrays["traces"],
            lead=meta["lead"],
            agreeing=meta["agreeing"],
            drift=Drift(*(arrays[f"drift.{name}"] for name in Drift._fields)),
            trend=Trend(**meta["trend"]),
            seconds=meta["seconds"],
        )

    @classmethod
    def from_runner(cls, runner: Runner, keep_labels: bool = False) -> "Posterior":
        """With `keep_labels`, the first chain leads and its factors stay as they are numbered."""
        lead = 0 if keep_labels else int(runner.traces[:, :, 0].mean(axis=1).argmax())
        posterior = cls(
            table=runner.table,
            config=runner.config,
            draws=runner.draws,
            stored_at=runner.stored_at,
            trace_names=runner.watchlist.names,
            traces=runner.traces,
            lead=lead,
            agreeing=match_factors(runner.draws, lead, keep_labels),
            drift=no_drift(len(runner.table.series)),
            trend=Trend(),
            seconds=runner.seconds,
        )
        if not runner.config.model.drift:
            return posterior
        return replace(
            posterior,
            drift=fit_drift(runner.table.counts, posterior.spaced(50)),
            trend=fit_trend(posterior.spaced(20), runner.config.model.tau0),
        )
