"""Each random variate against its exact distribution."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from tvpgds_core.variates import crt, discrete, gamma, multinomial, stream
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import padded

N = 96_000
SIGNIFICANT = 1e-4
POISSON, BINOMIAL, CONFLUENT, CRT, LOG_GAMMA, LOG_GAMMAS, BETA, NORMAL, EXPONENTIAL = range(9)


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
        elif kind == BETA:
            out[i] = gamma.minus_log_one_minus_beta(rng, a, b)
        elif kind == NORMAL:
            out[i] = stream.normal(rng)
        elif kind == EXPONENTIAL:
            out[i] = stream.exponential(rng)
        else:
            out[i] = a
    if kind == LOG_GAMMAS:
        gamma.to_log_gammas(rng, out)


@entry_point
def _dirichlets(streams, rows, n):
    for i in range(rows.shape[0]):
        gamma.to_dirichlet(streams[0], rows[i], n)


@entry_point
def _splits(streams, n, left, right, scratch, out, sums):
    for i in range(out.shape[0]):
        cumulative = multinomial.weigh(left, right, scratch)
        multinomial.split(streams[0], n, cumulative, left, right, scratch, out[i], sums)


@entry_point
def _expansion(n, a, z):
    return crt.expansion(n, a, z)


def fresh():
    return stream.new_stream(np.random.SeedSequence(0))


def draw(kind, a=0, b=0, c=0):
    out = np.empty(N)
    _fill(fresh(), kind, float(a), float(b), float(c), out)
    return out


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


def crt_mass(n, a):
    """The product of the customers' generating functions, multiplied in pairs."""
    chance = a / (a + np.arange(n))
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


@pytest.mark.parametrize("mean", [1e-3, 0.7, 11.9, 12, 150, 9e5, 2e6, 1e13])
def test_poisson(mean):
    cdf = stats.poisson(mean).cdf if mean < 1e12 else stats.norm(mean - 0.5, mean**0.5).cdf
    assert_follows(draw(POISSON, mean), cdf)


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (23, 0.5),
        (25, 0.5),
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
        (1024, 40),
        (1025, 40),
        (20_000, 1e-3),
        (100_000, 3),
        (30_000, 50),
        (9000, 3e5),
        (100_000, 5000),
    ],
)
def test_crt(n, a):
    assert_follows(draw(CRT, n, a), table_cdf(crt_mass(n, a)))


def test_crt_of_a_billion_customers_has_the_exact_mean():
    tables, mean = draw(CRT, 1e9, 2), 2 * (special.digamma(1e9 + 2) - special.digamma(2))
    assert abs(tables.mean() - mean) < 4 * stats.sem(tables)


@pytest.mark.parametrize(("n", "a"), [(13_000, 6000), (500_000, 460), (52_000, 450_000)])
def test_crt_expansion_is_as_close_as_it_claims_where_it_takes_over(n, a):
    exact = np.cumsum(crt_mass(n, a))
    for k in np.searchsorted(exact, [1e-4, 0.02, 0.15, 0.5, 0.85, 0.98, 1 - 1e-4]):
        z = optimize.brentq(lambda z, k=k: _expansion(float(n), float(a), z) - k - 0.5, -8, 8)
        assert abs(stats.norm.cdf(z) - exact[k]) < 1e-7


def log_gamma_cdf(logs, shape):
    tiny = np.exp(shape * np.minimum(logs, -40) - special.gammaln(shape + 1))
    return np.where(logs < -40, tiny, special.gammainc(shape, np.exp(logs)))


@pytest.mark.parametrize("kind", [LOG_GAMMA, LOG_GAMMAS])
@pytest.mark.parametrize("shape", [1e-30, 1e-4, 0.1, 0.999, 1, 2.5, 300, 1e12])
def test_gamma(kind, shape):
    assert_uniform(log_gamma_cdf(draw(kind, shape), shape))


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


@pytest.mark.parametrize("n", [1, 4, 5, 70, 1023, 1024, 10**9])
@pytest.mark.parametrize("n_factors", [1, 10, 16, 17, 100])
def test_multinomial(n, n_factors):
    rng = np.random.default_rng(n_factors)
    left, right = np.zeros((2, padded(n_factors)), np.float32)
    left[:n_factors], right[:n_factors] = rng.gamma(0.5, size=(2, n_factors))
    left[1::5] *= 1e-18
    chances = left.astype(float) * right / (left.astype(float) @ right)
    out, sums = np.zeros((N // 16, len(left))), np.zeros(len(left))
    _splits(fresh(), float(n), left, right, np.zeros_like(left), out, sums)
    assert (out >= 0).all()
    assert (out.sum(axis=1) == n).all()
    assert np.array_equal(sums, out.sum(axis=0))
    assert not sums[chances < 1e-16].any()
    # Any union of factors is binomial, which tests how they vary together as well.
    for group in (chances == chances.max(), rng.random(len(left)) < 0.5, np.arange(len(left)) < 7):
        assert_follows(out[:, group].sum(axis=1), stats.binom(n, min(chances[group].sum(), 1)).cdf)
