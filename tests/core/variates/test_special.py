"""The lane-wise elementary functions and the generator, against independent implementations."""

import numpy as np
from scipy.special import gammaln

from tvpgds_core.variates import special, stream
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import LANES, load, store


@entry_point
def _apply(x, out):
    for start in range(0, x.shape[1], LANES):
        store(out[0], start, special.log(load(x[0], start)))
        store(out[1], start, special.exp(load(x[1], start)))
        store(out[2], start, special.lgamma(load(x[2], start)))
        cosine, sine = special.on_circle(load(x[3], start))
        store(out[3], start, cosine)
        store(out[4], start, sine)


@entry_point
def _refill(streams):
    stream.uniform(streams[0])


def test_functions_are_good_to_rounding():
    n = 16_000
    x = np.stack(
        [
            np.geomspace(1e-300, 1e300, n),
            np.linspace(-700, 700, n),
            np.geomspace(1e-100, 1e20, n),
            np.linspace(0, 1, n),
        ]
    )
    out = np.empty((5, n))
    _apply(x, out)
    angle = 2 * np.pi * (x[3] - 0.5)
    np.testing.assert_allclose(out[0], np.log(x[0]), rtol=1e-15)
    np.testing.assert_allclose(out[1], np.exp(x[1]), rtol=1e-15)
    np.testing.assert_allclose(out[2], gammaln(x[2]), rtol=1e-14, atol=1e-13)
    np.testing.assert_allclose(out[3:], [np.cos(angle), np.sin(angle)], atol=3e-15)


def xoshiro256_plus_plus(s):
    def rotate(x, by):
        return (x << by | x >> 64 - by) % 2**64

    while True:
        yield (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        carried = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= carried
        s[3] = rotate(s[3], 45)


def test_each_lane_is_a_xoshiro_generator():
    streams = stream.new_stream(np.random.SeedSequence(1))
    lanes = [xoshiro256_plus_plus(s) for s in streams["words"].reshape(4, LANES).T.tolist()]
    _refill(streams)
    expected = [((next(lane) >> 12) + 0.5) / 2**52 for _ in range(16) for lane in lanes]
    assert streams["uniforms"][0].tolist() == expected
