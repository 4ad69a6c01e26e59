"""Whether the chains have converged."""

import numpy as np
from arviz_stats.base import array_stats

from tvpgds_core import views
from tvpgds_core.posterior.posterior import Posterior

MAX_RHAT = 1.05
MIN_ESS = 50
_MIN_DRAWS = 8


def _mixing(names: list[str], traces: np.ndarray) -> list[views.Mixing]:
    n_chains, n_draws, _ = traces.shape
    if n_draws < _MIN_DRAWS:
        return [views.Mixing(name=name, rhat=None, ess=None) for name in names]
    by_name = traces.transpose(2, 0, 1)
    # R-hat needs two chains; a single one is compared with itself, half against half.
    halves = (
        by_name[:, :, : n_draws // 2 * 2].reshape(len(names), 2, -1) if n_chains == 1 else by_name
    )
    with np.errstate(all="ignore"):
        rhats, sizes = array_stats.rhat(halves), array_stats.ess(by_name)
    return [
        views.Mixing(name=name, rhat=rhat, ess=ess)
        if np.isfinite([rhat, ess]).all()
        else views.Mixing(name=name, rhat=None, ess=None)
        for name, rhat, ess in zip(names, rhats, sizes, strict=True)
    ]


def _verdict(fit: Posterior, judged: list[views.Mixing]) -> tuple[bool, str]:
    longer = f"Raise n_iterations to {4 * fit.config.sampler.n_iterations} or more"
    if not judged:
        return False, f"Not converged: too few draws were kept to tell. {longer}, or lower thin."
    failing = [q for q in judged if (q.rhat or 0) >= MAX_RHAT or (q.ess or 0) < MIN_ESS]
    if not failing:
        return True, "Converged: the chains agree on the log-likelihood and on the rates watched."
    worst = max(failing, key=lambda q: q.rhat or 0)
    totals = (
        "Forecast totals are affected too."
        if any(q.name.startswith("forecast_total") for q in failing)
        else "Forecast totals do agree, and the intervals include the chains' differences."
    )
    return False, (
        f"Not converged: {len(failing)} of {len(judged)} quantities have an R-hat of {MAX_RHAT} or "
        f"more or under {MIN_ESS} effective draws; the worst is {worst.name} with R-hat "
        f"{worst.rhat:.2f} and {worst.ess:.0f} draws. {totals} {longer}, or use fewer factors."
    )


def diagnose(fit: Posterior) -> views.Diagnostics:
    quantities = _mixing(fit.trace_names, fit.traces)
    judged = [q for q in quantities if q.rhat is not None]
    converged, summary = _verdict(fit, judged)
    return views.Diagnostics(
        converged=converged,
        max_rhat=max((q.rhat for q in judged if q.rhat is not None), default=None),
        min_ess=min((q.ess for q in judged if q.ess is not None), default=None),
        seconds_per_sweep=fit.seconds / fit.config.sampler.n_iterations,
        n_chains=fit.traces.shape[0],
        n_draws=fit.traces.shape[1],
        factors_agree=len(fit.agreeing) == fit.traces.shape[0],
        quantities=quantities,
        summary=summary,
    )
