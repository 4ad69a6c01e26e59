"""Stages of the burn-in that lead a chain out of states in which it would stick.

No draw is kept from these sweeps, so the posterior is untouched.

- The first half runs on counts that are thinned, and restored stage by stage. Large counts freeze
  the split between factors wherever the start left it, which is rougher than it need be. On a few
  counts a cell the chain moves freely, and it keeps what it found as they return.
- Where intervals are learned, the third quarter makes changes dearer. A needless interval's matrix
  has been fitted to its own noise, and that alone would keep it alive for thousands of sweeps.
"""

import numpy as np

from tvpgds_core.sampler.assembly import index_cells
from tvpgds_core.sampler.draw import clump_size
from tvpgds_core.sampler.state import State

_STAGES = 10
_SHORTEST_STAGE = 8
_FIRST_MEAN = 2.0  # counts in a non-zero cell
_PRUNING_COST = 4.0  # of a change, in log probability for each factor


class Annealing:
    """The schedule of one chain. It needs no checkpoint: it follows from the seed and the sweep."""

    def __init__(self, counts: np.ndarray, burn_in: int, seed: np.random.SeedSequence) -> None:
        self._counts, self._seeds = counts, seed.spawn(_STAGES)
        self._length = burn_in // (2 * _STAGES)
        self._ratio = min(_FIRST_MEAN / counts[counts > 0].mean(), 1) ** (1 / _STAGES)
        worthwhile = self._length >= _SHORTEST_STAGE and self._ratio**_STAGES < 0.5
        self._thinned_until = self._length * _STAGES if worthwhile else 0
        self._pruning_from, self.end = burn_in // 2, 3 * burn_in // 4
        self._thinned: State | None = None

    def begin(self, state: State) -> None:
        if self._thinned_until:
            state.factors.delta[:] *= self._ratio**_STAGES

    def stage(self, state: State, sweeps: int) -> tuple[State, int]:
        """The state to sweep at this point, and the sweep at which the stage ends."""
        if sweeps < self._thinned_until:
            stage = sweeps // self._length
            self._thinned = self._thinned or self._thin(state, stage)
            return self._thinned, (stage + 1) * self._length
        if sweeps < self._pruning_from:
            return state, self._pruning_from
        prior = state.prior.copy()
        prior["change_weight"] *= np.exp(-np.minimum(_PRUNING_COST * prior["n_factors"], 600))
        return state._replace(prior=prior), self.end

    def _thin(self, state: State, stage: int) -> State:
        # Clumps stand in for counts, so the Poisson likelihood serves and b stays as it is.
        kept = self._ratio ** (_STAGES - stage) / clump_size(state.factors.dispersion)
        whole = np.nan_to_num(self._counts).astype(np.int64)
        thinned = np.random.default_rng(self._seeds[stage]).binomial(whole, np.minimum(kept, 1))
        prior = state.prior.copy()
        prior["clumped"] = prior["learn_intervals"] = False
        data = index_cells(thinned + 0 * self._counts, state.factors.season.size)
        return state._replace(data=data, prior=prior)

    def leave_stage(self, state: State) -> None:
        if self._thinned:
            state.factors.delta[:] /= self._ratio
            self._thinned = None
