"""A predictive distribution for methods that give only a point."""

import numpy as np

NEIGHBOURS = 50  # on each side


def samples_around(
    point: np.ndarray,
    past_points: np.ndarray,
    past_counts: np.ndarray,
    n_samples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Counts drawn by adding to `point` the errors that the method made on similar points.

    The past pairs must be out of sample; NaN in either drops a pair. They are pooled over series,
    so even a point of 0 is followed by counts above 0 as often as it was before.
    """
    usable = ~np.isnan(past_points + past_counts)
    if not usable.any():
        return rng.poisson(point, (n_samples, *point.shape))
    # Ties in random order: otherwise the neighbours would all come from the oldest steps.
    past_points, past_counts = past_points[usable], past_counts[usable]
    order = np.lexsort((rng.random(len(past_points)), past_points))
    past_points, past_counts = past_points[order], past_counts[order]
    # Counts scatter with the square root of their size.
    errors = (past_counts - past_points) / np.sqrt(1 + past_points)
    low = np.maximum(np.searchsorted(past_points, point, "left") - NEIGHBOURS, 0)
    high = np.minimum(np.searchsorted(past_points, point, "right") + NEIGHBOURS, len(errors))
    samples = np.empty((n_samples, *point.shape), np.int64)
    for sample in samples:
        real = point + errors[rng.integers(low, high)] * np.sqrt(1 + point)
        sample[...] = np.floor(np.maximum(real, 0) + rng.random(point.shape))  # unbiased rounding
    return samples
