"""Counter-seeded random streams for compiled kernels.

A stream is one 64-bit SplitMix state (Steele, Lea & Flood 2014). It lives in a register and costs
nothing to seed, so every replicate can have its own. Each function takes the state and returns the
next state with its draw.

numba does not notice edits here in kernels that it has cached: touch their files too.
"""

import math

import numpy as np
from numba import njit, uint64

from nsigma.models.compiling import inner

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def _ziggurat_edges() -> np.ndarray:
    """The widths of the ziggurat's 256 layers of equal area under exp(-x), from the bottom up.

    The method, and the point at which its tail starts, are from Marsaglia & Tsang (2000).
    """
    tail = 7.69711747013105
    area = (tail + 1) * math.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@njit(inline="always")
def bits(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """64 random bits: step the state by a constant, and scramble it."""
    state += _GAMMA
    z = (state ^ (state >> uint64(30))) * _MULTIPLIERS[0]
    z = (z ^ (z >> uint64(27))) * _MULTIPLIERS[1]
    return state, z ^ (z >> uint64(31))


@njit(inline="always")
def stream(seed: int, replicate: int) -> np.uint64:
    """The starting state of one replicate."""
    _, key = bits(uint64(seed))
    return bits(key + uint64(replicate) * _GAMMA)[1]


@njit(inline="always")
def _to_unit(z: np.uint64) -> float:
    """The top 53 bits, which fill a double's mantissa, as a number in [0, 1)."""
    return float(np.int64(z >> uint64(11))) * 2.0**-53


@njit(inline="always")
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """Uniform on [0, 1)."""
    state, z = bits(state)
    return state, _to_unit(z)


@njit(inline="always")
def exponential(state: np.uint64) -> tuple[np.uint64, float]:
    """Exponential with mean 1."""
    state, z = bits(state)
    # The ziggurat method: pick a layer and a point along it. A point within the width of the layer
    # above is surely under the curve.
    layer = z & uint64(255)
    x = _to_unit(z) * _EDGES[layer]
    if x >= _EDGES[layer + uint64(1)]:
        state, x = _exponential_at_edge(state, layer, x)
    return state, x


@inner
def _exponential_at_edge(state: np.uint64, layer: np.uint64, x: float) -> tuple[np.uint64, float]:
    """Accept or replace the one draw in fifty that falls outside its layer's inner rectangle."""
    state, u = uniform(state)
    # The bottom layer holds the tail, which is again exponential.
    if layer == 0:
        return state, _EDGES[1] - math.log(1 - u)
    if _HEIGHTS[layer] + u * (_HEIGHTS[layer + uint64(1)] - _HEIGHTS[layer]) < math.exp(-x):
        return state, x
    state, u = uniform(state)
    return state, -math.log(1 - u)


@njit(cache=True, error_model="numpy")
def poisson(state: np.uint64, mean: float) -> tuple[np.uint64, int]:
    """Poisson by inversion for small means, else by transformed rejection (Hörmann 1993)."""
    if mean <= 0:
        return state, 0
    if mean < 12:
        state, u = uniform(state)
        k, term = 0, math.exp(-mean)
        while u > term and term > 0:
            u -= term
            k += 1
            term *= mean / k
        return state, k
    # The constants of Hörmann's algorithm PTRS. The first test accepts most draws without a
    # logarithm; the second compares with the Poisson probability itself.
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        state, u = uniform(state)
        state, v = uniform(state)
        margin = 0.5 - abs(u - 0.5)
        if margin < 0.013 and v >= margin:
            continue
        x = np.floor((2 * a / margin + b) * (u - 0.5) + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return state, int(x)
        envelope = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if x >= 0 and math.log(envelope) <= x * math.log(mean) - mean - math.lgamma(x + 1):
            return state, int(x)
