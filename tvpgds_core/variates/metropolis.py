"""The two draws that every Metropolis move makes."""

import math

from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.stream import Stream, exponential, normal, uniform


@kernel
def random_step(rng: Stream, scale: float) -> float:
    """A symmetric step of 0.4 to 4.5 times `scale`: some size suits, so nothing need be tuned."""
    return scale * math.exp(2.5 * uniform(rng) - 1) * normal(rng)


@kernel
def accepts(rng: Stream, log_ratio: float) -> bool:
    return -exponential(rng) < log_ratio
