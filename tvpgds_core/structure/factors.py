"""The factors and their transition matrices, over the chains that agree on them."""

import numpy as np

from tvpgds_core import views
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.sampler.draw import clump_size

_BAND = (0.05, 0.95)


def labelling_notes(fit: Posterior) -> list[str]:
    n_chains = fit.config.sampler.n_chains
    if len(fit.agreeing) == n_chains:
        return []
    return [
        "The chains found different factors, so the data allow more than one reading. Factors and "
        f"transitions are from {len(fit.agreeing)} of the {n_chains} chains; forecasts and fitted "
        "counts use all. Fewer factors usually agree better."
    ]


def _loadings(fit: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Mean shares of the series in each factor's counts, and each draw's strengths in counts."""
    draws = fit.alike
    multiplier = draws.season[:, :, None] * draws.pattern * clump_size(draws.dispersion)[:, None]
    multiplier = multiplier.astype(np.float32)
    by_phase = multiplier @ draws.phi
    phase, offset = fit.past
    shares = np.einsum("dv,dvk,dk->vk", multiplier.sum(axis=1), draws.phi, 1 / by_phase.sum(axis=1))
    if offset.shape[1] == 1:
        seen = by_phase[:, phase] * offset
    else:
        offset = offset.astype(np.float32)
        seen = np.stack(
            [(own[phase] * offset) @ phi for own, phi in zip(multiplier, draws.phi, strict=True)]
        )
    strengths = draws.theta * draws.delta[:, :, None] * seen
    return shares / shares.sum(axis=0, dtype=float), strengths


def _names(fit: Posterior, shares: np.ndarray) -> list[str]:
    leaders = np.argsort(-shares, axis=0, kind="stable")[:2].T
    return [f"{k}: " + ", ".join(fit.table.series[v] for v in top) for k, top in enumerate(leaders)]


def factors(fit: Posterior, top: int) -> views.Factors:
    shares, strengths = _loadings(fit)
    names, mean = _names(fit, shares), strengths.mean(axis=0, dtype=float)
    lower, upper = np.quantile(strengths, _BAND, axis=0)
    weights = mean.sum(axis=0) / mean.sum()
    found = [
        views.Factor(
            index=k,
            name=names[k],
            weight=weights[k],
            top_series=[
                views.Loading(series=fit.table.series[v], share=shares[v, k])
                for v in np.argsort(-shares[:, k], kind="stable")[:top]
            ],
            strength=views.Band(
                mean=mean[:, k],
                lower=np.minimum(lower[:, k], mean[:, k]),
                upper=np.maximum(upper[:, k], mean[:, k]),
            ),
        )
        for k in np.argsort(-weights, kind="stable").tolist()
    ]
    return views.Factors(times=fit.table.timeline.labels, factors=found, notes=labelling_notes(fit))


def matrices_between(fit: Posterior, start: int, stop: int) -> np.ndarray:
    """Each draw's matrix, averaged over some steps: its own intervals may lie elsewhere."""
    draws = fit.alike
    used = np.unique(draws.interval[:, start:stop])
    shares = (draws.interval[:, start:stop, None] == used).mean(axis=1)
    matrices = np.einsum("di,diab->dab", shares, draws.pi[:, used])
    return matrices / matrices.sum(axis=1, keepdims=True)


def transitions(fit: Posterior, starts: list[int]) -> views.Transitions:
    """`starts` are the steps that begin the intervals after the first."""
    times, intervals = fit.table.timeline.labels, []
    for start, stop in zip([0, *starts], [*starts, len(times)], strict=True):
        matrices = matrices_between(fit, start, stop)
        mean, (lower, upper) = matrices.mean(axis=0), np.quantile(matrices, _BAND, axis=0)
        intervals.append(
            views.TransitionInterval(
                start=times[start],
                end=times[stop - 1],
                mean=mean,
                # An entry that is nearly always 0 can have its mean outside the central band.
                lower=np.minimum(lower, mean),
                upper=np.maximum(upper, mean),
            )
        )
    names = _names(fit, _loadings(fit)[0])
    return views.Transitions(factors=names, intervals=intervals, notes=labelling_notes(fit))
