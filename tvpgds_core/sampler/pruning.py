"""A stage of the burn-in that leads a chain out of needless intervals, where those are learned.

Such an interval's matrix has been fitted to its own noise, and that alone would keep it alive for
thousands of sweeps. So changes are made dearer for a while. No draw is kept from these sweeps.
"""

import numpy as np

from tvpgds_core.sampler.state import State
from tvpgds_core.variates.gamma import FLOOR

_COST = 4.0  # of a change, in log probability for each factor
_LARGEST_COST = 600.0  # whose exponential is still a double


def pruning_sweeps(burn_in: int) -> range:
    """The third quarter."""
    return range(burn_in // 2, 3 * burn_in // 4)


def busy_factors(state: State) -> int:
    """Of a chain at its start: those that are not empty."""
    return int(np.sum(state.factors.theta.max(axis=0) > FLOOR))


def with_dear_changes(state: State, n_busy: int) -> State:
    """The same chain under another prior."""
    prior = state.prior.copy()
    prior["change_weight"] *= np.exp(-min(_COST * n_busy, _LARGEST_COST))
    return state._replace(prior=prior)
