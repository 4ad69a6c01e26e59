"""Which phases of the season are steady and which are erratic, such as weekdays and weekends."""

from typing import NamedTuple

import numpy as np

from tvpgds_core.effects.cycles import local_level

_SHORTEST_WINDOW = 6  # steps in the level that a count is measured against
_PRIOR_CYCLES = 8.0  # that a phase is as erratic as its series


class Scatter(NamedTuple):
    """The log of a phase's mean error over its series' mean error, on the scale of roots."""

    by_phase: np.ndarray  # [phase, series]
    held_out: np.ndarray  # [step, series] of each step's phase, without that step

    @classmethod
    def of(cls, y: np.ndarray, m: np.ndarray, phase: np.ndarray, n_phases: int) -> "Scatter":
        """`y` are the counts and `m` their multipliers, both 0 in a missing cell."""
        if n_phases == 1:
            return cls(np.zeros((1, y.shape[1])), np.broadcast_to(0.0, y.shape))
        level, seen = local_level(y, m, n_phases * -(-_SHORTEST_WINDOW // n_phases)), 1.0 * (m > 0)
        errors = np.abs(np.sqrt(y) - np.sqrt(level * m))
        errors *= seen.sum(axis=0) / (errors.sum(axis=0) + 1e-9)
        sums, counts = (
            np.stack([x[phase == p].sum(axis=0) for p in range(n_phases)]) + _PRIOR_CYCLES
            for x in (errors, seen)
        )
        return cls(np.log(sums / counts), np.log((sums[phase] - errors) / (counts[phase] - seen)))
