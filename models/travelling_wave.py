"""The boundary value problem behind the fitness variance (Good & Desai 2012, appendix B).

In the travelling-wave theory of Muller's ratchet, x is a genome's scaled fitness, w(x) its scaled
probability of fixation, and alpha the scaled speed of the wave.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import simpson, solve_bvp
from scipy.special import airye


def solve_g(alpha: float) -> float:
    """Return g(alpha) = ∫ exp(-alpha x) w dx / ∫ exp(-alpha x) w² dx.

    Here w'' - alpha w' + x w - w² = 0, with w → 0 on the left and w → x on the right. The weight
    exp(-alpha x) magnifies the far left, where w is tiny, so the unknown is u = log w.
    """
    front = alpha**2 / 4
    left, right = -12.0, front + 40.0

    def slopes(x: NDArray, y: NDArray) -> NDArray:
        u, du = y
        return np.array([du, np.exp(u) - x + alpha * du - du**2])

    # On the left the equation is linear, with solution exp(alpha x / 2) Ai(front - x).
    ai, ai_slope, _, _ = airye(front - left)

    def boundaries(start: NDArray, end: NDArray) -> NDArray:
        return np.array(
            [start[1] - alpha / 2 + ai_slope / ai, end[0] - np.log(right - alpha / right)]
        )

    x = np.linspace(left, right, 2000)
    depth = np.maximum(front + 1.5 - x, 0)
    guess = np.log(np.maximum(x, front + 1.5)) - alpha * depth / 2 - 2 / 3 * depth**1.5
    start = np.array([guess, np.gradient(guess, x)])
    solution = solve_bvp(slopes, boundaries, x, start, tol=1e-7, max_nodes=100_000)
    if not solution.success:
        raise RuntimeError(f"No travelling wave found at alpha = {alpha}: {solution.message}")

    x = np.linspace(left, right, 20_001)
    u = solution.sol(x)[0]
    # For small alpha nearly all of both integrals lies beyond the grid, where w ≈ x - alpha/x.
    decay = np.exp(-alpha * right)
    tail_w = decay * (right / alpha + 1 / alpha**2 - alpha / (1 + alpha * right))
    tail_w2 = decay * (right**2 / alpha + 2 * right / alpha**2 + 2 / alpha**3 - 2)
    numerator = simpson(np.exp(u - alpha * x), x=x) + tail_w
    denominator = simpson(np.exp(2 * u - alpha * x), x=x) + tail_w2
    return float(numerator / denominator)
