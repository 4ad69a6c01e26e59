"""How the terminal shows a fit's multipliers."""

import numpy as np

from service.cli.terminal import say, show_table
from tvpgds_core.views import Effects

_SHOWN = 12  # labels of one effect: a year's months, or the strongest holidays


def _times(multiplier: float) -> str:
    return f"{multiplier:,.2f}" if multiplier >= 0.1 else f"{multiplier:.2g}"


def show_effects(effects: Effects, one_series: bool) -> None:
    """The part that all series share, or with `one_series` the answer's only series."""
    if not effects.effects:
        say("This fit has no season, holidays or covariates.")
    for effect in effects.effects:
        band = effect if one_series else effect.overall
        mean, lower, upper = (np.ravel(x) for x in (band.mean, band.lower, band.upper))
        strength = np.abs(np.log(np.maximum(mean, np.finfo(float).tiny)))
        shown = np.sort(np.argsort(-strength, kind="stable")[:_SHOWN])
        whose = effect.series[0] if one_series else "all series"
        part = f", the {_SHOWN} strongest of {len(mean):,}" if len(mean) > _SHOWN else ""
        say(f"Effect of {effect.name} on {whose}{part}")
        rows = [
            (effect.labels[n], _times(mean[n]), f"{_times(lower[n])} to {_times(upper[n])}")
            for n in shown
        ]
        show_table((effect.kind, "multiplier", f"{effects.level:g}% interval"), rows)
