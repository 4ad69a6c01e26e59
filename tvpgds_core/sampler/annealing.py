"""The first half of the burn-in, on counts that are thinned and then restored stage by stage.

Large counts freeze the split between factors wherever the start left it, which is rougher than it
need be. On a few counts a cell the chain moves freely, and it keeps what it found as they return.
No draw is kept from these sweeps, so the posterior is untouched.
"""

import numpy as np

from tvpgds_core.kernels.state import State
from tvpgds_core.posterior.draw import clump_size
from tvpgds_core.sampler.assembly import index_cells

_STAGES = 10
_SHORTEST_STAGE = 8
_FIRST_MEAN = 2.0  # counts in a non-zero cell


class Annealing:
    """The schedule of one chain. It needs no checkpoint: it follows from the seed and the sweep."""

    def __init__(self, counts: np.ndarray, burn_in: int, seed: np.random.SeedSequence) -> None:
        self._counts, self._seeds = counts, seed.spawn(_STAGES)
        self._length = burn_in // (2 * _STAGES)
        self._ratio = min(_FIRST_MEAN / counts[counts > 0].mean(), 1) ** (1 / _STAGES)
        worthwhile = self._length >= _SHORTEST_STAGE and self._ratio**_STAGES < 0.5
        self.end = self._length * _STAGES if worthwhile else 0
        self._current: State | None = None

    def begin(self, state: State) -> None:
        if self.end:
            state.factors.delta[:] *= self._ratio**_STAGES

    def stage(self, state: State, sweeps: int) -> tuple[State, int]:
        """The state to sweep, on this stage's counts, and the sweep at which the stage ends."""
        stage = sweeps // self._length
        if self._current is None:
            # Clumps stand in for counts, so the Poisson likelihood serves and b stays as it is.
            kept = self._ratio ** (_STAGES - stage) / clump_size(state.factors.dispersion)
            whole = np.nan_to_num(self._counts).astype(np.int64)
            thinned = np.random.default_rng(self._seeds[stage]).binomial(whole, np.minimum(kept, 1))
            prior = state.prior.copy()
            prior["clumped"] = prior["learn_intervals"] = False
            data = index_cells(thinned + 0 * self._counts, state.factors.season.size)
            self._current = state._replace(data=data, prior=prior)
        return self._current, (stage + 1) * self._length

    def leave_stage(self, state: State) -> None:
        state.factors.delta[:] /= self._ratio
        self._current = None
