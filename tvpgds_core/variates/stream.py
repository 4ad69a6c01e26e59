"""The random stream: 16 xoshiro256++ generators side by side, and buffers of their output.

A stream is one NumPy record. Kernels pass it as a single pointer, and its bytes are the
generator's whole state.
"""

from typing import Any

import numpy as np

from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    aligned,
    double_from_bits,
    load,
    singles_from_bits,
    sqrt,
    store,
)
from tvpgds_core.variates.special import log, on_circle

LONGEST_RUN = 1024  # of single-precision uniforms that one caller may take at once
_SINGLES, _DOUBLES = 2048, 256

Stream = Any
STREAM = np.dtype(
    [
        ("words", np.uint64, 4 * LANES),
        ("singles", np.float32, _SINGLES + LANES),  # the slack lets a run end in a partial load
        ("uniforms", np.float64, _DOUBLES),
        ("exponentials", np.float64, _DOUBLES),
        ("normals", np.float64, _DOUBLES),
        ("singles_left", np.int64),
        ("uniforms_left", np.int64),
        ("exponentials_left", np.int64),
        ("normals_left", np.int64),
    ]
)


def new_stream(seed: np.random.SeedSequence) -> np.ndarray:
    """An array whose one element is a fresh stream."""
    streams = aligned(np.zeros(1, STREAM))
    streams["words"][0] = seed.generate_state(4 * LANES, np.uint64)
    return streams


@inlined
def _load_words(rng: Stream) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    words = rng.words
    return load(words, 0), load(words, LANES), load(words, 2 * LANES), load(words, 3 * LANES)


@inlined
def _store_words(rng: Stream, words: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    for i in range(4):
        store(rng.words, i * LANES, words[i])


@inlined
def _step(words: tuple[Lanes, Lanes, Lanes, Lanes]) -> tuple[Lanes, Any]:
    """64 random bits in each lane, and the next state."""
    a, b, c, d = words
    bits = (((a + d) << 23) | ((a + d) >> 41)) + a
    c, d = c ^ a, d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19))


@kernel
def _fill_singles(rng: Stream) -> None:
    """Replace the used ones, which lie at the end."""
    words = _load_words(rng)
    for start in range(rng.singles_left // (2 * LANES) * 2 * LANES, _SINGLES, 2 * LANES):
        bits, words = _step(words)
        one_to_two = singles_from_bits((bits & 0x007FFFFF007FFFFF) | 0x3F8000003F800000)
        for half in range(2):
            store(rng.singles, start + half * LANES, one_to_two[half] - (1 - 2.0**-24))
    _store_words(rng, words)
    rng.singles_left = _SINGLES


@kernel
def _fill(rng: Stream, buffer: np.ndarray) -> None:
    """Uniforms strictly between 0 and 1."""
    words = _load_words(rng)
    for start in range(0, _DOUBLES, LANES):
        bits, words = _step(words)
        store(buffer, start, double_from_bits((bits >> 12) | 0x3FF0000000000000) - (1 - 2.0**-53))
    _store_words(rng, words)


@kernel
def _fill_exponentials(rng: Stream) -> None:
    _fill(rng, rng.exponentials)
    for start in range(0, _DOUBLES, LANES):
        store(rng.exponentials, start, 0.0 - log(load(rng.exponentials, start)))
    rng.exponentials_left = _DOUBLES


@kernel
def _fill_normals(rng: Stream) -> None:
    """By Box and Muller."""
    _fill(rng, rng.normals)
    for start in range(0, _DOUBLES, 2 * LANES):
        radius = sqrt(-2.0 * log(load(rng.normals, start)))
        cosine, sine = on_circle(load(rng.normals, start + LANES))
        store(rng.normals, start, radius * cosine)
        store(rng.normals, start + LANES, radius * sine)
    rng.normals_left = _DOUBLES


@inlined
def take_singles(rng: Stream, n: int) -> int:
    """Reserve `n` uniforms in `rng.singles`, and give the place of the first."""
    if rng.singles_left < n:
        _fill_singles(rng)
    rng.singles_left -= n
    return rng.singles_left


@inlined
def take_exponentials(rng: Stream, n: int) -> int:
    if rng.exponentials_left < n:
        _fill_exponentials(rng)
    rng.exponentials_left -= n
    return rng.exponentials_left


@inlined
def take_normals(rng: Stream, n: int) -> int:
    if rng.normals_left < n:
        _fill_normals(rng)
    rng.normals_left -= n
    return rng.normals_left


@inlined
def take_uniforms(rng: Stream, n: int) -> int:
    if rng.uniforms_left < n:
        _fill(rng, rng.uniforms)
        rng.uniforms_left = _DOUBLES
    rng.uniforms_left -= n
    return rng.uniforms_left


@inlined
def uniform(rng: Stream) -> float:
    return rng.uniforms[take_uniforms(rng, 1)]


@inlined
def exponential(rng: Stream) -> float:
    return rng.exponentials[take_exponentials(rng, 1)]


@inlined
def normal(rng: Stream) -> float:
    return rng.normals[take_normals(rng, 1)]
