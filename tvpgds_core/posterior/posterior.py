"""A finished fit: the data, the draws, and what was worked out from them once."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tvpgds_core.archive import Arrays
from tvpgds_core.effects.model import Backdrop, Effects
from tvpgds_core.local.forecaster import Forecaster
from tvpgds_core.posterior import shocks
from tvpgds_core.posterior.drift import Drift, fit_drift, no_drift
from tvpgds_core.posterior.matching import match_factors
from tvpgds_core.posterior.record import Calibration, Record
from tvpgds_core.posterior.trend import Trend, fit_trend
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.rates import last_busy_step, rate_moments, usable_delta
from tvpgds_core.sampler.runner import Runner
from tvpgds_core.settings import FitConfig
from tvpgds_core.tables.table import CountTable

_FILTERED_DRAWS = 50  # behind the mean rates that drift and trend are measured against


@dataclass(frozen=True)
class Posterior:
    table: CountTable
    config: FitConfig
    effects: Effects
    draws: Draw  # [chain, stored draw, ...], with the factors matched between chains
    stored_at: np.ndarray  # which of the kept draws those are
    trace_names: list[str]
    traces: np.ndarray  # [chain, kept draw, name]
    lead: int  # the chain whose factors are reported
    agreeing: list[int]  # the chains that found the lead's factors, itself included
    drift: Drift
    trend: Trend
    seconds: float
    forecaster: Forecaster | None = None
    record: Record | None = None
    calibration: Calibration = field(default_factory=Calibration.none)

    @cached_property
    def pooled(self) -> Draw:
        """The draws of all chains along one axis, with delta and its scale usable throughout."""
        draws = Draw(*(x.reshape(-1, *x.shape[2:]) for x in self.draws))
        has_data = (~np.isnan(self.table.counts) & (self.past.offset > 0)).any(axis=1)
        if self.config.model.scaling == "per_step":
            scale = draws.delta[:, last_busy_step(self.table.counts)]
            return draws._replace(delta=usable_delta(draws.delta, has_data), scale=scale)
        if has_data.all() or not draws.shock.any():
            return draws
        drawn = draws.delta / draws.scale[:, None]
        filled = shocks.bridged(drawn, has_data, shocks.persistence(drawn, has_data))
        return draws._replace(delta=draws.scale[:, None] * filled)

    @cached_property
    def past(self) -> Backdrop:
        """Of the table's own steps."""
        return self.effects.backdrop(self.table, self.config.model, 0, len(self.table.timeline))

    def ahead(self, horizon: int) -> Backdrop:
        """Of the steps that follow the table."""
        n_steps = len(self.table.timeline)
        return self.effects.backdrop(self.table, self.config.model, n_steps, n_steps + horizon)

    def steepness(self, horizon: int) -> np.ndarray:
        """Of the yearly curve, at the steps that follow the table."""
        n_steps = len(self.table.timeline)
        return self.effects.year(self.table, self.config.model, n_steps, n_steps + horizon)[0]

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
        meta["effects"], effects = self.effects.to_record()
        groups = {"draws": self.draws._asdict(), "drift": self.drift._asdict(), "effects": effects}
        groups["forecaster"] = self.forecaster.to_arrays() if self.forecaster else {}
        groups["trend"] = self.trend._asdict()
        groups["record"] = self.record._asdict() if self.record else {}
        for group, members in groups.items():
            arrays |= {f"{group}.{name}": x for name, x in members.items()}
        meta["calibration"] = {**self.calibration._asdict(), "stretch": [*self.calibration.stretch]}
        return meta | {"config": self.config.model_dump(mode="json")}, arrays

    @classmethod
    def from_record(cls, meta: dict[str, Any], arrays: Arrays) -> "Posterior":
        def group(name: str) -> Arrays:
            start = f"{name}."
            return {
                key.removeprefix(start): x for key, x in arrays.items() if key.startswith(start)
            }

        draws = Draw.from_arrays(group("draws"))
        if "effects" in meta:
            effects = Effects(**meta["effects"] | group("effects"))
            calibration, trend = Calibration(**meta["calibration"]), Trend(**group("trend"))
        else:  # format 1
            effects = replace(Effects.none(draws.season.shape[-1]), on_clock=False)
            calibration, trend = Calibration.none(), Trend.on_martingale(**meta["trend"])
        return cls(
            table=CountTable.from_bytes(arrays["table"].tobytes()),
            config=FitConfig.model_validate(meta["config"]),
            effects=effects,
            draws=draws,
            stored_at=arrays["stored_at"],
            trace_names=meta["trace_names"],
            traces=arrays["traces"],
            lead=meta["lead"],
            agreeing=meta["agreeing"],
            drift=Drift(**group("drift")),
            trend=trend,
            seconds=meta["seconds"],
            forecaster=Forecaster(**members) if (members := group("forecaster")) else None,
            record=Record(**members) if (members := group("record")) else None,
            calibration=calibration._replace(stretch=np.array(calibration.stretch)),
        )

    @classmethod
    def from_runner(
        cls, runner: Runner, keep_labels: bool = False, effort: float = 1.0
    ) -> "Posterior":
        """With `keep_labels`, the first chain leads and its factors stay as they are numbered.

        Less `effort` learns the drift from fewer cells.
        """
        lead = 0 if keep_labels else int(runner.traces[:, :, 0].mean(axis=1).argmax())
        posterior = cls(
            table=runner.table,
            config=runner.config,
            effects=runner.effects,
            draws=runner.draws,
            stored_at=runner.stored_at,
            trace_names=runner.watchlist.names,
            traces=runner.traces,
            lead=lead,
            agreeing=match_factors(runner.draws, lead, keep_labels),
            drift=no_drift(len(runner.table.series)),
            trend=Trend.on_martingale(),
            seconds=runner.seconds,
        )
        if not runner.config.model.drift:
            return posterior
        counts, draws = runner.table.counts, posterior.spaced(_FILTERED_DRAWS)
        rates = rate_moments(draws, posterior.past, slice(None))[0]
        year = runner.effects.year(runner.table, runner.config.model, 0, len(counts))
        return replace(
            posterior,
            drift=fit_drift(counts, rates, draws, posterior.past, effort),
            trend=fit_trend(counts, rates, draws, year),
        )
