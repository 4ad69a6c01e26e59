"""Checks that draws follow a distribution."""

import numpy as np
from scipy import special, stats

from tvpgds_core.variates import stream

N = 96_000
SIGNIFICANT = 1e-4


def fresh():
    return stream.new_stream(np.random.SeedSequence(0))


def assert_uniform(values):
    """Over the whole range, and in each outer thousandth."""
    assert stats.kstest(values, "uniform").pvalue > SIGNIFICANT
    for n_outer in (np.sum(values < 1e-3), np.sum(values > 1 - 1e-3)):
        assert stats.binomtest(n_outer, len(values), 1e-3).pvalue > SIGNIFICANT


def assert_follows(counts, cdf):
    """By the randomised probability transform, which is exactly uniform for the right law."""
    assert np.array_equal(counts, np.floor(counts))
    jitter = np.random.default_rng(0).random(len(counts))
    values, places = np.unique(counts, return_inverse=True)
    assert_uniform(cdf(values - 1)[places] * jitter + cdf(values)[places] * (1 - jitter))


def table_cdf(mass):
    cumulative = np.concatenate([[0], np.cumsum(mass) / np.sum(mass)])
    return lambda k: cumulative[k.astype(int) + 1]


def log_gamma_cdf(logs, shape):
    tiny = np.exp(shape * np.minimum(logs, -40) - special.gammaln(shape + 1))
    return np.where(logs < -40, tiny, special.gammainc(shape, np.exp(logs)))
