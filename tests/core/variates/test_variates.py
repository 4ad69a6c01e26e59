"""Each random variate against its exact distribution."""

import numpy as np
import pytest
from scipy import special, stats

from tests.core.variates.laws import (
    SIGNIFICANT,
    N,
    assert_follows,
    assert_uniform,
    fresh,
    log_gamma_cdf,
    table_cdf,
)
from tvpgds_core.variates import crt, discrete, gamma, stream
from tvpgds_core.variates.expansion import LEAST_VARIANCE, TOLERANCE
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import LANES, load, padded, repeat, store

POISSON, BINOMIAL, CONFLUENT, CRT, BETA, NORMAL, EXPONENTIAL = range(7)
LOG_GAMMA, LOG_GAMMAS, GAMMA, GAMMAS, CRTS = range(7, 12)


@entry_point
def _fill(streams, kind, a, b, c, out):
    rng = streams[0]
    for i in range(out.size):
        if kind == POISSON:
            out[i] = discrete.poisson(rng, a)
        elif kind == BINOMIAL:
            out[i] = discrete.binomial(rng, a, b)
        elif kind == CONFLUENT:
            out[i] = discrete.confluent(rng, a, b, c)
        elif kind == CRT:
            out[i] = crt.crt(rng, a, b)
        elif kind == LOG_GAMMA:
            out[i] = gamma.log_gamma(rng, a)
        elif kind == GAMMA:
            out[i] = gamma.gamma(rng, a, b)
        elif kind == BETA:
            out[i] = gamma.minus_log_one_minus_beta(rng, a, b)
        elif kind == NORMAL:
            out[i] = stream.normal(rng)
        elif kind == EXPONENTIAL:
            out[i] = stream.exponential(rng)
        else:
            out[i] = a
    if kind == LOG_GAMMAS:
        gamma.to_log_gammas(rng, out, np.inf)
    elif kind == GAMMAS:
        gamma.to_gammas(rng, out, out.size, b)
    elif kind == CRTS:
        for start in range(0, out.size, LANES):
            store(out, start, crt.crts(rng, repeat(a), repeat(b)))


@entry_point
def _mixed_crts(streams, n, a, out):
    for i in range(out.shape[0]):
        store(out[i], 0, crt.crts(streams[0], load(n, 0), load(a, 0)))


@entry_point
def _dirichlets(streams, rows, n):
    for i in range(rows.shape[0]):
        gamma.to_dirichlet(streams[0], rows[i], n)


def draw(kind, a=0, b=0, c=0):
    out = np.empty(N)
    _fill(fresh(), kind, float(a), float(b), float(c), out)
    return out


def crt_mass(n, a, start=1):
    """The product of the customers' generating functions, multiplied in pairs.

    Those between the first customer and customer `start` are left out.
    """
    chance = a / (a + np.r_[0, start:n])
    factors = np.column_stack([1 - chance, chance])
    while len(factors) > 1:
        if len(factors) % 2:
            factors = np.vstack([factors, np.eye(1, factors.shape[1])])
        length = 2 * factors.shape[1] - 1
        spectra = np.fft.rfft(factors, 2 * length - 2)
        factors = np.fft.irfft(spectra[::2] * spectra[1::2])[:, :length]
    return factors[0].clip(0)


def test_the_check_rejects_a_law_that_is_slightly_off():
    with pytest.raises(AssertionError):
        assert_follows(draw(POISSON, 101), stats.poisson(100).cdf)


def test_normal_and_exponential():
    assert_uniform(stats.norm.cdf(draw(NORMAL)))
    assert_uniform(stats.expon.cdf(draw(EXPONENTIAL)))


@pytest.mark.parametrize("mean", [1e-3, 0.7, 7.9, 8, 150, 9e5, 2e6, 1e13])
def test_poisson(mean):
    cdf = stats.poisson(mean).cdf if mean < 1e12 else stats.norm(mean - 0.5, mean**0.5).cdf
    assert_follows(draw(POISSON, mean), cdf)


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (31, 0.5),
        (32, 0.5),
        (40, 0.97),
        (1500, 0.2),
        (1e9, 1e-9),
        (1e9, 0.999),
        (1e7, 0.4),
    ],
)
def test_binomial(n, p):
    assert_follows(draw(BINOMIAL, n, p), stats.binom(int(n), p).cdf)


def test_binomial_of_a_trillion_is_normal():
    assert_follows(draw(BINOMIAL, 1e12, 0.4), stats.norm(4e11 - 0.5, 2.4e11**0.5).cdf)


@pytest.mark.parametrize("base", [0, 1e-3, 1, 30])
@pytest.mark.parametrize(("h", "rate"), [(1, 1e-12), (1, 0.5), (4, 3), (3000, 0.01), (50, 2000)])
def test_confluent_hypergeometric(h, base, rate):
    """At base 0 this is the SCH distribution."""
    g = np.arange(5000)
    logs = stats.poisson.logpmf(g, rate) + special.gammaln(g + base + h) - special.gammaln(g + base)
    assert_follows(draw(CONFLUENT, h, base, rate), table_cdf(np.exp(logs - logs.max())))


@pytest.mark.parametrize(
    ("n", "a"),
    [
        (2, 1),
        (17, 0.3),
        (18, 1e-30),
        (300, 1e12),
        (128, 40),
        (129, 40),
        (129, 7.9),
        (129, 1000),
        (50_000, 1e9),
        (20_000, 1e-3),
        (100_000, 3),
        (30_000, 50),
        (9000, 3e5),
        (100_000, 5000),
    ],
)
def test_crt(n, a):
    assert_follows(draw(CRT, n, a), table_cdf(crt_mass(n, a)))


@pytest.mark.parametrize("together", [False, True])
def test_each_lane_is_its_own_crt(together):
    """With and without enough large lanes to be summed up together."""
    n = np.array([1, 2, 5, 6, 32, 33, 34, 60, 200, 200, 5000, 400, 34, 5000, 90, 1000], float)
    a = np.array([3, 1, 0.2, 1e-30, 9, 9, 1e40, 25, 0.5, 1e7, 300, 2e4, 7, 4, 1e-90, 50])
    n[10:] *= together
    out = np.empty((N // 8, LANES))
    _mixed_crts(fresh(), n, a, out)
    assert not out[:, n == 0].any()
    for i in np.flatnonzero(n):
        assert_follows(out[:, i], table_cdf(crt_mass(int(n[i]), a[i])))
    assert abs(np.corrcoef(out[:, 4], out[:, 5])[0, 1]) < 4 / np.sqrt(len(out))


def test_crt_of_a_billion_customers_has_the_exact_mean():
    tables, mean = draw(CRT, 1e9, 2), 2 * (special.digamma(1e9 + 2) - special.digamma(2))
    assert abs(tables.mean() - mean) < 4 * stats.sem(tables)


def drawn_at(deviates, kind, a, b):
    """The draws from a stream that is rigged with these deviates, and opens no table if asked."""
    wanted = len(deviates)
    if kind == CRTS:  # lanes read the stream's buffer upward, but take it from the end
        deviates = np.resize(deviates, (padded(wanted) // LANES, LANES))[:, ::-1].ravel()
    streams, out = fresh(), np.empty(len(deviates))
    rigged = {"normals": deviates, "uniforms": special.ndtr(deviates)}
    for name, values in (rigged | {"singles": np.ones(len(deviates) * (crt.HEAD - 1))}).items():
        streams[name][0, : len(values)] = values[::-1]
        streams[f"{name}_left"] = len(values)
    _fill(streams, kind, float(a), float(b), 0.0, out)
    return out[:wanted]


def law_of_draws(counts, kind, a, b):
    """The chance of a draw up to each count, without noise: where it steps, by bisection."""
    ends = drawn_at(np.array([-3.0, 5.0]), kind, a, b)
    sign = 1 if ends[1] > ends[0] else -1
    z, step = np.zeros(len(counts)), 3.0
    while step > 1e-9:
        z += np.where(drawn_at(sign * z, kind, a, b) <= counts, step, -step)
        step /= 2
    return special.ndtr(z)


def errors(mass, kind, a, b=0):
    """Of the distribution function; of the mean, in sd; and of the variance, as a share of it."""
    exact = np.cumsum(mass)
    counts = np.flatnonzero((exact > 1e-8) & (exact < 1 - 1e-8))
    chunks = np.array_split(counts, 1 + len(counts) // 50)
    excess = np.concatenate([law_of_draws(c, kind, a, b) for c in chunks]) - exact[counts]
    mean = mass @ np.arange(len(mass))
    variance = mass @ (np.arange(len(mass)) - mean) ** 2
    in_variance = excess @ (2 * (counts - mean) + 1) / variance
    return np.abs([np.abs(excess).max(), excess.sum() / variance**0.5, in_variance])


def assert_within_tolerance(mass, kind, a, b=0):
    assert (errors(mass, kind, a, b) < [TOLERANCE, TOLERANCE, 5 * TOLERANCE]).all(), (a, b)


def test_the_bound_rejects_a_law_that_is_slightly_off():
    with pytest.raises(AssertionError):
        assert_within_tolerance(stats.poisson.pmf(np.arange(99), 20), POISSON, 20.002)


def test_poisson_is_within_its_bound():
    for mean in LEAST_VARIANCE * np.array([0.1, 0.99, 1, 1.05, 1.5, 4, 100]):
        assert_within_tolerance(stats.poisson.pmf(np.arange(2000), mean), POISSON, mean)


@pytest.mark.parametrize("p", [1e-9, 0.01, 0.1, 0.2, 0.35, 0.5, 0.7, 0.99])
def test_binomial_is_within_its_bound(p):
    for n in np.ceil(LEAST_VARIANCE / (p * (1 - p)) * np.array([0.2, 0.95, 1, 1.05, 1.5, 10])):
        assert_within_tolerance(stats.binom.pmf(np.arange(9000), n, p), BINOMIAL, n, p)


@pytest.mark.parametrize("n", [crt.MOST_ASKED + 1, 200, 1000, 5000])
def test_crt_is_within_its_bound(n):
    """Over all a, and closely where the variance is near the least for the expansion."""
    near = n * n / (2 * LEAST_VARIANCE) * np.linspace(0.6, 1.1, 11)
    for a in [*np.geomspace(1e-3, 1e5 * n, 30), *range(1, 10), crt.STEEP_BELOW - 1e-9, *near]:
        mass = crt_mass(n, a, crt.HEAD if a < crt.STEEP_BELOW else 1)
        assert_within_tolerance(mass, CRT, n, a)


@pytest.mark.parametrize("n", [38, 45, 64, 128, 1000])
def test_crt_in_lanes_is_within_its_bound(n):
    """Wherever the expansion is used; the rest is `crt`."""
    shapes = np.geomspace(crt.STEEP_BELOW, 100 * n, 60)
    chances = shapes / (shapes + np.arange(n)[:, None])
    smooth = shapes[np.sum(chances * (1 - chances), axis=0) > LEAST_VARIANCE + 0.001]
    assert smooth.size
    for a in {*smooth[::6], smooth[-1]}:
        assert_within_tolerance(crt_mass(n, a), CRTS, n, a)


@pytest.mark.parametrize("n", [crt.HEAD + 1, crt.HEAD + 2, 40, 64, 128, 1000, 5000])
def test_steep_crt_in_lanes_is_within_its_bound(n):
    for a in [*np.geomspace(1e-3, 1, 7), *range(2, 8), crt.STEEP_BELOW - 1e-9]:
        assert_within_tolerance(crt_mass(n, a, crt.HEAD), CRTS, n, a)


@pytest.mark.parametrize("kind", [LOG_GAMMA, LOG_GAMMAS])
@pytest.mark.parametrize("shape", [1e-30, 1e-4, 0.1, 0.999, 1, 2.5, 300, 1e12])
def test_gamma(kind, shape):
    assert_uniform(log_gamma_cdf(draw(kind, shape), shape))


@pytest.mark.parametrize("kind", [GAMMA, GAMMAS])
@pytest.mark.parametrize("shape", [0.4, 0.999, 1, 2.5, 300, 1e12])
def test_gammas_without_logs(kind, shape):
    assert_uniform(stats.gamma(shape, scale=1 / 3).cdf(draw(kind, shape, 3)))


def test_a_tiny_shape_reaches_the_floor_as_often_as_it_should():
    floored = np.sum(draw(GAMMAS, 0.01, 3) == gamma.FLOOR)
    assert stats.binomtest(floored, N, special.gammainc(0.01, 3 * gamma.FLOOR)).pvalue > SIGNIFICANT


@pytest.mark.parametrize(("a", "b"), [(1, 1), (3, 0.5), (1e6, 20), (2, 1e15)])
def test_beta(a, b):
    assert_uniform(stats.beta(a, b).cdf(-np.expm1(-draw(BETA, a, b))))


def test_beta_at_its_edges():
    assert not draw(BETA, 0, 2).any()
    assert_uniform(stats.expon(scale=1e9).cdf(draw(BETA, 1, 1e-9)))  # q itself rounds to 1


def dirichlets(alpha):
    rows = np.zeros((N // 4, padded(len(alpha))))
    rows[:, : len(alpha)] = alpha
    _dirichlets(fresh(), rows, len(alpha))
    assert not rows[:, len(alpha) :].any()
    np.testing.assert_allclose(rows.sum(axis=1), 1, rtol=1e-12)
    return rows


@pytest.mark.parametrize("alpha", [[0.4, 0.6], [1e7, 2, 5e6], np.linspace(0.5, 3, 37)])
def test_dirichlet(alpha):
    rows = dirichlets(alpha)
    for k in (0, len(alpha) - 1):
        assert_uniform(stats.beta(alpha[k], np.sum(alpha) - alpha[k]).cdf(rows[:, k]))


def test_dirichlet_of_vanishing_shapes_picks_one_entry_in_proportion():
    winners = np.bincount(dirichlets([1e-12, 3e-12, 0]).argmax(axis=1), minlength=3)
    assert winners[2] == 0
    assert stats.binomtest(winners[0], winners.sum(), 0.25).pvalue > SIGNIFICANT
