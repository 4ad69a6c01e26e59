"""Which of its quantiles each cell takes in each path, so that the paths are joint.

The factors' paths rank themselves. The series' own forecasts are ranked by normal scores that
last and move together as their past errors did. The two sets of scores are mixed by the weight
of their forecasts.
"""

import numpy as np
from scipy.special import ndtri

from tvpgds_core.forecast.marginals import Sources
from tvpgds_core.posterior.posterior import Posterior

_COMMON, _OWN = 6, 7  # purposes of random streams


def _by_rank(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """`ascending`, put into the order of `values` along the last axis."""
    out = np.empty(values.shape)
    np.put_along_axis(out, np.argsort(values), ascending, axis=-1)
    return out


class Coupling:
    def __init__(self, fit: Posterior, horizon: int, n: int) -> None:
        self._fit, self._scores = fit, ndtri((np.arange(n) + 0.5) / n)
        together = fit.forecaster.dependence(horizon) if fit.forecaster else np.zeros((horizon, 3))
        self._common, self._lasting, self._persistence = together.T[..., None]
        rng = np.random.default_rng(fit.seed(_COMMON))
        noise = rng.standard_normal((horizon, 4, n), np.float32)
        self._shared, self._sympathy = (self._errors(noise[:, i], noise[:, i + 1]) for i in (0, 2))

    def _errors(self, walk: np.ndarray, passing: np.ndarray) -> np.ndarray:
        """Standard normal [step, path], partly lasting, from two sets of white noise."""
        for step, kept in enumerate(self._persistence[:-1], 1):
            walk[step] = kept * walk[step - 1] + np.sqrt(1 - kept**2) * walk[step]
        return np.sqrt(self._lasting) * walk + np.sqrt(1 - self._lasting) * passing

    def paths(
        self, v: int, sources: Sources, place: int, weight: float, counts: np.ndarray
    ) -> np.ndarray:
        """[step, path] of series v, which is at `place` in `sources`, from its ascending counts."""
        scores = _by_rank(sources.paths[:, place], self._scores)
        rng = np.random.default_rng(self._fit.seed(_OWN, v))
        noise = rng.standard_normal((len(counts), 3, len(self._scores)), np.float32)
        alone, share = self._errors(noise[:, 0], noise[:, 1]), np.ones(1)
        if sources.lasting is not None:
            share = sources.lasting[:, place, None]
            own = np.sqrt(self._common) * self._shared + np.sqrt(1 - self._common) * alone
            own = np.sqrt(share) * own + np.sqrt(1 - share) * noise[:, 2]
            scores = np.sqrt(1 - weight) * scores + np.sqrt(weight) * own
        if sympathy := self._fit.calibration.sympathy:
            noise = rng.spawn(1)[0].standard_normal(noise.shape, np.float32)
            other = self._sympathy if sympathy > 0 else self._errors(noise[:, 0], noise[:, 1])
            other = np.sqrt(share) * other + np.sqrt(1 - share) * noise[:, 2]
            scores = np.sqrt(1 - abs(sympathy)) * scores + np.sqrt(abs(sympathy)) * other
        return _by_rank(scores, counts)
