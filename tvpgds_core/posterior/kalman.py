"""Kalman's filter for the model in `trend`, made robust to wild steps."""

import math

import numpy as np

from tvpgds_core.variates.jit import entry_point, inlined

LEVEL, SLOPE, SWING, SHIFT = range(4)  # places among the states, and among the variances
N_STATES = PASSING = 4  # the variance of passing shocks follows those of the states
FREEDOM = 6  # of the t distribution of errors, so that no one step sets the parameters
# The next step alone cannot tell a long swing from a lasting move, so a far step is judged too.
_FAR, _FAR_SHARE, _FAR_WEIGHT = 24, 0.05, 0.3
_WILD = 3.5  # an error of more standard deviations counts for so many; the next for twice that
# Steps of zeros are too vague in logs to move the level. So where a fall to under a tenth has
# lasted longer than an outage, the level starts afresh, and again when the counts come back.
_COLLAPSE, _LONGEST_OUTAGE, _AFRESH = math.log(0.1), 2, 100.0
_FIRST_VARIANCE = 4.0


@inlined
def _log_density(error: float, variance: float) -> float:
    return -(math.log(variance) + (FREEDOM + 1) * math.log1p(error**2 / variance / FREEDOM)) / 2


@inlined
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    value = 0.0
    for i in range(N_STATES):
        value += left[i] * right[i]
    return value


@inlined
def _apply(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for i in range(N_STATES):
        out[i] = _dot(matrix[i], vector)


@inlined
def _carry_on(carry: np.ndarray, state: np.ndarray) -> None:
    """In place, which works since each state takes only from itself and later ones."""
    _apply(carry, state, state)


@inlined
def _spread_on(carry: np.ndarray, renewal: np.ndarray, covariance: np.ndarray) -> None:
    for i in range(N_STATES):
        _carry_on(carry, covariance[i])
    for j in range(N_STATES):
        _carry_on(carry, covariance[:, j])
        for i in range(N_STATES):
            covariance[i, j] += renewal[i, j]


@inlined
def _dynamics(variances: np.ndarray, persistence: np.ndarray, out: np.ndarray) -> None:
    carry, renewal = out[0], out[1]
    for i in range(N_STATES):
        for j in range(N_STATES):
            carry[i, j] = renewal[i, j] = 0.0
    for i in range(SLOPE, N_STATES):
        carry[i, i] = persistence[i - SLOPE]
        renewal[i, i] = variances[i] * (1 - carry[i, i] ** 2)
    carry[LEVEL, LEVEL], carry[LEVEL, SLOPE] = 1.0, carry[SLOPE, SLOPE]
    renewal[LEVEL, SLOPE] = renewal[SLOPE, LEVEL] = renewal[SLOPE, SLOPE]
    renewal[LEVEL, LEVEL] = variances[LEVEL] + renewal[SLOPE, SLOPE]


@entry_point
def fill_dynamics(variances: np.ndarray, persistence: np.ndarray, out: np.ndarray) -> None:
    """[2, state, state]: what a step makes of the state, and the covariance that it adds."""
    _dynamics(variances, persistence, out)


@entry_point
def run_filter(
    seen: np.ndarray,
    noise: np.ndarray,
    loadings: np.ndarray,
    variances: np.ndarray,
    persistence: np.ndarray,
    state: np.ndarray,
    covariance: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """From the given state. It gives the log-likelihood, and leaves the last state."""
    _dynamics(variances, persistence, scratch)
    carry, renewal, far_reach, far_renewal = scratch[0], scratch[1], scratch[2], scratch[3]
    shared, reach = scratch[4, 0], scratch[4, 1]
    for i in range(N_STATES):
        for j in range(N_STATES):
            covariance[i, j], far_reach[i, j], far_renewal[i, j] = (
                variances[i] * (i == j),
                i == j,
                0,
            )
    covariance[LEVEL, LEVEL] = _FIRST_VARIANCE
    far = max(min(_FAR, int(_FAR_SHARE * seen.size)), 2)
    for _ in range(far):
        _spread_on(carry, renewal, far_renewal)
        for i in range(N_STATES):
            _carry_on(carry, far_reach[i])
    evidence, n_wild, has_fallen = 0.0, 0, False
    for t in range(seen.size):
        _carry_on(carry, state)
        _spread_on(carry, renewal, covariance)
        if noise[t] == np.inf:
            continue
        _apply(covariance, loadings[t], shared)
        whole = _dot(loadings[t], shared) + variances[PASSING] + noise[t]
        error = seen[t] - _dot(loadings[t], state)
        square = error * error / whole
        evidence += (1 - _FAR_WEIGHT) * _log_density(error, whole)
        n_wild *= error * n_wild > 0  # a run of wild steps is on one side
        most = _WILD * 2.0 ** abs(n_wild)
        n_wild = n_wild + (1 if error > 0 else -1) if square > _WILD**2 else 0
        falls = n_wild < -_LONGEST_OUTAGE and error < _COLLAPSE
        if falls or (has_fallen and error > -_COLLAPSE):
            covariance[LEVEL, LEVEL] += _AFRESH
            shared[LEVEL] += _AFRESH
            whole, has_fallen = whole + _AFRESH, falls
        elif square > most * most:
            error *= most / math.sqrt(square)
        for i in range(N_STATES):
            gain = shared[i] / whole
            state[i] += gain * error
            for j in range(N_STATES):
                covariance[i, j] -= gain * shared[j]
        if t + far < seen.size and noise[t + far] < np.inf:
            loading, whole = loadings[t + far], variances[PASSING] + noise[t + far]
            _apply(far_reach, loading, reach)
            for i in range(N_STATES):
                whole += reach[i] * _dot(covariance[i], reach)
                whole += loading[i] * _dot(far_renewal[i], loading)
            evidence += _FAR_WEIGHT * _log_density(seen[t + far] - _dot(reach, state), whole)
    return evidence
