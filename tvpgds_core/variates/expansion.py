"""A count of many independent events, from one normal deviate, whatever its size.

The count is taken as a smooth variable, rounded. That variable has the count's cumulants less the
rounding's (Sheppard's correction), and its quantile is Cornish and Fisher's series in 1 / sd.
Every term after the first has mean zero.
"""

import math
from typing import Any

import numpy as np

from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.lanes import Lanes, floor, sqrt
from tvpgds_core.variates.special import maximum

# The error in the distribution function falls as the square of the variance. From this variance
# on it is under the tolerance, which the tests check against the exact laws.
LEAST_VARIANCE = 8.0
TOLERANCE = 1e-4


@inlined
def _series(z: Any, mean: Any, variance: Any, r3: Any, r4: Any, r5: Any) -> tuple[Any, Any]:
    """Of numbers or of lanes: a centre, and how many standard deviations to add to it."""
    zz, square = z * z, r3 * r3
    second = r3 * (zz - 1) * (1 / 6)
    third = z * (r4 * (zz - 3) * (1 / 24) - square * (zz - 2.5) * (1 / 18) - 1 / 24)
    fourth = (
        r5 * ((zz - 6) * zz + 3) * (1 / 120)
        - r3 * r4 * ((zz - 5) * zz + 2) * (1 / 24)
        + r3 * square * ((12 * zz - 53) * zz + 17) * (1 / 324)
        + second * (1 / 12)
    )
    inverse = 1 / variance
    return mean + (second + 0.5) + fourth * inverse, z + third * inverse


@inlined
def expansion(z: float, mean: float, variance: float, r3: float, r4: float, r5: float) -> float:
    """The count at the deviate z. r3 to r5 are the third to fifth cumulants over the variance."""
    centre, away = _series(z, mean, variance, r3, r4, r5)
    return max(np.floor(centre + math.sqrt(variance) * away), 0.0)


@inlined
def expansions(z: Lanes, mean: Lanes, variance: Lanes, r3: Lanes, r4: Lanes, r5: Lanes) -> Lanes:
    """`expansion` in every lane."""
    centre, away = _series(z, mean, variance, r3, r4, r5)
    return maximum(floor(centre + sqrt(variance) * away), 0.0)
