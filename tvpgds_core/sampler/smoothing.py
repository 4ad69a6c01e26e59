"""Telling the lasting moves of some paths from their passing noise, for the chains' start.

A path is taken to be a random walk plus white noise. The cosine transform makes both independent
from one frequency to the next, so the likelihood and the smoother need no loop over time.
"""

import numpy as np
from scipy.fft import dct, idct

_WALK_RATIOS = np.geomspace(1e-6, 1, 25)  # of the walk's variance to that of a whole step
_NOISE_RATIOS = np.geomspace(1e-3, 1, 10)  # of the noise's
_POISSON = 1.0  # the variance of twice the root of a Poisson count, and so the least noise
_MOST_BANDS = 60


def _bands(n: int) -> np.ndarray:
    """Edges that pool neighbouring frequencies, more of them the higher they are."""
    return np.unique(np.geomspace(1, n, _MOST_BANDS).round().astype(int))[:-1] - 1


def smooth_paths(paths: np.ndarray) -> tuple[np.ndarray, float]:
    """The lasting part of rates [step, path], and a step's variance per unit of rate.

    The paths share that variance, and each has its own noise.
    """
    spectrum = dct(2 * np.sqrt(paths), axis=0, norm="ortho")
    n_steps = len(paths)
    roughness = 4 * np.sin(np.pi * np.arange(1, n_steps) / (2 * n_steps))[:, None] ** 2
    edges, power = _bands(n_steps), spectrum[1:] ** 2
    whole = np.maximum(np.mean(power * roughness, axis=0), _POISSON)
    walks, noises = _WALK_RATIOS * whole.max(), np.outer(_NOISE_RATIOS, whole).clip(_POISSON)
    sizes, sums, reach = (
        np.add.reduceat(x, edges) for x in (np.ones_like(roughness), power, 1 / roughness)
    )
    variances = walks[:, None, None, None] * reach / sizes + noises[:, None]
    losses = np.sum(sizes * np.log(variances) + sums / variances, axis=2)  # [walk, noise, path]
    best = losses.min(axis=1).sum(axis=1).argmin()
    noise = noises[losses[best].argmin(axis=0), np.arange(paths.shape[1])]
    spectrum[1:] *= walks[best] / (walks[best] + noise * roughness)
    smooth = idct(spectrum, axis=0, norm="ortho").clip(0) ** 2
    return smooth * paths.sum(axis=0) / (smooth.sum(axis=0) + 1e-300), float(walks[best])
