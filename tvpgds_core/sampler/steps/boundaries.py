"""Learning where the intervals start.

The I matrices form their chain as ever, but an interval may be empty, so the number in use is
learned as well. A path of intervals has the prior weight `change_weight` for each change, times
`skip_weight` for each empty interval that it passes over.
"""

import math

import numpy as np

from tvpgds_core.sampler.state import Record, Transitions, Work
from tvpgds_core.sampler.steps.dynamics import gamma_log_density
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.rows import combine
from tvpgds_core.variates.stream import Stream, exponential


@inlined
def _log_weight(prior: Record, before: int, after: int) -> float:
    if before == after:
        return 0.0
    return math.log(prior.change_weight) + (after - before - 1) * math.log(prior.skip_weight)


@kernel
def draw_boundaries(
    rng: Stream, prior: Record, theta: np.ndarray, tr: Transitions, work: Work
) -> None:
    """The whole path i(t) given theta and Pi, by filtering forward and sampling backward."""
    n_steps, n_intervals = work.evidence.shape
    log_change, log_skip = math.log(prior.change_weight), math.log(prior.skip_weight)
    for t in range(n_steps - 1):
        arriving = -np.inf
        for i in range(n_intervals):
            reach = i * log_skip
            if t > 0:
                reach = np.logaddexp(work.evidence[t - 1, i], log_change + arriving)
                arriving = np.logaddexp(arriving + log_skip, work.evidence[t - 1, i])
            combine(work.rows[0], prior.tau0, theta[t], tr.pi[i])
            density = gamma_log_density(theta[t + 1], work.rows[0], prior, t + 1)
            work.evidence[t, i] = reach + density
    for t in range(n_steps - 2, -1, -1):
        is_last, best = t == n_steps - 2, -np.inf
        after = n_intervals - 1 if is_last else tr.interval[t + 1]
        for i in range(after + 1):
            # The largest of the log weights plus Gumbel noise is a draw from them.
            score = work.evidence[t, i] - math.log(exponential(rng))
            score += 0.0 if is_last else _log_weight(prior, i, after)
            if score > best:
                tr.interval[t], best = i, score
    tr.interval[n_steps - 1] = tr.interval[n_steps - 2]  # no transition could show a change here
