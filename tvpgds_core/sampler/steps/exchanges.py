"""Metropolis moves on Pi given theta, with the flows summed out.

The flows pin Pi down far more tightly than theta does, and the more so the larger theta is. What
theta leaves loose are exchanges: one factor sends more to a target, another sends as much less, and
each target receives on average what it did. Only two targets' shapes change, so a try is cheap.
"""

import math

import numpy as np

from tvpgds_core.sampler import chains
from tvpgds_core.sampler.state import Record, Transitions, Work
from tvpgds_core.variates.gamma import FLOOR
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, load, repeat, where
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import row_sum
from tvpgds_core.variates.special import in_use, lgamma, log, maximum, total
from tvpgds_core.variates.stream import Stream, uniform

_TRIES_A_FACTOR = 4  # so that a round costs about as much as a third of a sweep, at most
_JOINT = 0.25  # of the tries shift all intervals alike, which their links to each other allow
_WIDEST = 0.15  # over K: the step in an entry that theta says nothing of; an even column has 1 / K

Span = tuple[int, int]


@inlined
def _other(rng: Stream, n: int, taken: int) -> int:
    return (taken + 1 + int(uniform(rng) * (n - 1))) % n


@kernel
def _lay_out(n_factors: int, theta: np.ndarray, tr: Transitions, work: Work) -> None:
    """Theta factor by factor, and the first step that each interval's matrix leads on from."""
    n_steps, t = theta.shape[0], 0
    for step in range(n_steps):
        for k in range(n_factors):
            work.paths[k, step] = theta[step, k]
    for i in range(work.edges.size):
        while t < n_steps - 1 and tr.interval[t] < i:
            t += 1
        work.edges[i] = t


@kernel
def _mean(path: np.ndarray, steps: Span) -> float:
    sums = repeat(0.0)
    for t in range(steps[0], steps[1], LANES):
        sums += where(in_use(t, steps[1]), load(path, t), 0.0)
    return total(sums) / (steps[1] - steps[0])


@kernel
def _information(
    paths: np.ndarray, steps: Span, sources: Span, units: tuple[float, float], target: int
) -> float:
    """Roughly what theta says of an exchange, at tau0 = 1. It must not depend on Pi."""
    sums = repeat(0.0)
    for t in range(steps[0], steps[1], LANES):
        gap = units[0] * load(paths[sources[0]], t) + units[1] * load(paths[sources[1]], t)
        weight = 1.0 / (load(paths[sources[0]], t + 1) + 1.0)
        weight += 1.0 / (load(paths[target], t + 1) + 1.0)
        sums += where(in_use(t, steps[1]), gap * gap * weight, 0.0)
    return total(sums)


@kernel
def _theta_ratio(
    prior: Record,
    pi: np.ndarray,
    paths: np.ndarray,
    steps: Span,
    sources: Span,
    gains: tuple[float, float],
    target: int,
) -> float:
    """Of one target's path, if its entries from the sources gain this much. Floors are censored."""
    sums = repeat(0.0)
    for t in range(steps[0], steps[1], LANES):
        old = repeat(0.0)
        for k in range(prior.n_factors):
            old += pi[k, target] * load(paths[k], t)
        new = old + gains[0] * load(paths[sources[0]], t) + gains[1] * load(paths[sources[1]], t)
        old, new = maximum(prior.tau0 * old, 1e-100), maximum(prior.tau0 * new, 1e-100)
        x = maximum(load(paths[target], t + 1), FLOOR)
        censored = where(x > FLOOR, 0.0, 1.0)
        ratio = (new - old) * log(prior.tau0 * x) - lgamma(new + censored) + lgamma(old + censored)
        sums += where(in_use(t, steps[1]), ratio, 0.0)
    return total(sums)


@kernel
def _entry_density(x: float, alpha: float) -> float:
    """One entry's part in a Dirichlet's log density. A floored one is censored."""
    if x > FLOOR:
        return (alpha - 1) * math.log(x) - math.lgamma(alpha)
    return alpha * math.log(FLOOR) - math.lgamma(alpha + 1)


@kernel
def _prior_ratio(tr: Transitions, intervals: Span, source: int, target: int, gain: float) -> float:
    """If one entry gains this much in these intervals. Any that follows must be Dir-Dir's."""
    (first, stop), ratio = intervals, 0.0
    for i in range(first, min(stop + 1, tr.pi.shape[0])):
        x, alpha = tr.pi[i, source, target], tr.alpha[i, source, target]
        new_x, new_alpha = x + gain if i < stop else x, alpha
        if i > first:
            new_alpha = row_sum(tr.alpha[i, source]) * (tr.pi[i - 1, source, target] + gain)
        ratio += _entry_density(new_x, new_alpha) - _entry_density(x, alpha)
    return ratio


@kernel
def _stays_free(tr: Transitions, intervals: Span, source: int, target: int, gain: float) -> bool:
    """Whether an entry is above the floor, and stays there."""
    least = 1.0
    for i in range(intervals[0], intervals[1]):
        least = min(least, tr.pi[i, source, target])
    return least + min(gain, 0.0) > FLOOR


@kernel
def _shift(tr: Transitions, intervals: Span, source: int, targets: Span, gain: float) -> None:
    for i in range(intervals[0], intervals[1]):
        tr.pi[i, source, targets[0]] += gain
        tr.pi[i, source, targets[1]] -= gain
        if i + 1 < tr.pi.shape[0]:
            concentration = row_sum(tr.alpha[i + 1, source])
            for target in targets:
                tr.alpha[i + 1, source, target] = concentration * tr.pi[i, source, target]


@kernel
def _try_exchange(rng: Stream, prior: Record, tr: Transitions, work: Work, intervals: Span) -> None:
    """Factor a sends to c some of what it kept; b, often c itself, sends as much to a and not c."""
    n_factors, paths = prior.n_factors, work.paths
    steps = (work.edges[intervals[0]], work.edges[intervals[1]])
    if steps[0] == steps[1]:
        return
    a = int(uniform(rng) * n_factors)
    c = _other(rng, n_factors, a)
    b = c if uniform(rng) < 0.5 else _other(rng, n_factors, a)
    sources, targets = (a, b), (c, a)
    units = (1 / _mean(paths[a], steps), -1 / _mean(paths[b], steps))
    precision = prior.tau0 * _information(paths, steps, sources, units, c)
    precision += (units[0] ** 2 + units[1] ** 2) * (n_factors / _WIDEST) ** 2
    amount = random_step(rng, 1 / math.sqrt(precision))
    for j in range(4):
        gain = amount * units[j // 2] * (1 - 2 * (j % 2))
        if not _stays_free(tr, intervals, sources[j // 2], targets[j % 2], gain):
            return
    ratio = 0.0
    for j in range(2):
        signed = amount * (1 - 2 * j)
        gains = (signed * units[0], signed * units[1])
        for side in range(2):
            ratio += _prior_ratio(tr, intervals, sources[side], targets[j], gains[side])
        for i in range(intervals[0], intervals[1]):
            own = (work.edges[i], work.edges[i + 1])
            ratio += _theta_ratio(prior, tr.pi[i], paths, own, sources, gains, targets[j])
    if accepts(rng, ratio):
        for side in range(2):
            _shift(tr, intervals, sources[side], targets, amount * units[side])


@kernel
def exchange_flows(
    rng: Stream, prior: Record, theta: np.ndarray, tr: Transitions, work: Work
) -> None:
    """A round of tries. The Gam-Dir chains move the last matrix alone, on which none depends."""
    n_intervals = tr.pi.shape[0]
    _lay_out(prior.n_factors, theta, tr, work)
    for _ in range(_TRIES_A_FACTOR * prior.n_factors if prior.n_factors > 1 else 0):
        first, stop = n_intervals - 1, n_intervals
        if prior.chain == chains.DIR_DIR and uniform(rng) < _JOINT:
            first = 0
        elif prior.chain == chains.DIR_DIR:
            first = int(uniform(rng) * n_intervals)
            stop = first + 1
        _try_exchange(rng, prior, tr, work, (first, stop))
