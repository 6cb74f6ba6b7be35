"""The pruned search for the least Mahalanobis distance rᵀΣ⁻¹r.

Amplitudes are phases: 32-bit integers in which 2λ is 2³², so that overflow does the fold.

Samples come in pairs that mirror each other about the window's middle, from there outwards. The
noise is stationary, so the pairs' sums are uncorrelated with their differences, which halves the
work. With W₀ and W₁ the inverse Cholesky factors of those two covariances, the metric is
‖W₀·sums‖² + ‖W₁·differences‖². Both are lower triangular, so the metric only grows pair by pair,
and a candidate can be dropped as soon as it passes the best so far.
"""

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import cached_jit

Phases = NDArray[np.int32]

LANES = 64  # candidates screened side by side; a constant, so that the compiler unrolls them
TILE = 4  # the screen takes this many pairs a step, so windows are padded to a multiple
_SLACK = 1.01  # covers single precision's error at the worst conditioning that the ridge allows


@cached_jit(nogil=True)
def search_blocks(
    observed: Phases,
    early: Phases,
    late: Phases,
    whitener: NDArray[np.float64],
    tiles: NDArray[np.float32],
    found: NDArray[np.int64],
) -> None:
    """For each row y of `observed`, find the least c that minimises the metric of M(y - s_c).

    Candidate c, counted through the shape (j, k, i), has the waveform late[j] + early[k, :, i].
    `found` holds guesses on entry; a good one makes the search quicker, and changes nothing else.
    """
    parts, samples, _ = early.shape
    groups = len(late) * parts
    rest = np.empty(samples, np.int32)
    scratch = np.empty((2, samples // 2))
    for block in range(len(observed)):
        best, guess = np.inf, found[block]
        for turn in range(groups):
            group = (guess // LANES + turn) % groups
            waveforms, shared = early[group % parts], late[group // parts]
            for n in range(samples):
                rest[n] = observed[block, n] - shared[n]
            if turn == 0:
                best = _metric(rest, waveforms, guess % LANES, whitener, best, scratch)
            bounds = _screen(rest, waveforms, tiles, best * _SLACK)
            for lane in range(LANES):
                if bounds[lane] > best * _SLACK:
                    continue
                metric = _metric(rest, waveforms, lane, whitener, best, scratch)
                if metric < best or (metric == best and group * LANES + lane < found[block]):
                    best, found[block] = metric, group * LANES + lane


@cached_jit(nogil=True, fastmath={"reassoc", "contract"})
def _metric(
    rest: Phases,
    waveforms: Phases,
    lane: int,
    whitener: NDArray[np.float64],
    limit: float,
    r: NDArray[np.float64],
) -> float:
    """One lane's metric in double precision, or a part of it that is over `limit`."""
    total = 0.0
    for pair in range(len(rest) // 2):
        left = float(np.int32(rest[2 * pair] - waveforms[2 * pair, lane]))
        right = float(np.int32(rest[2 * pair + 1] - waveforms[2 * pair + 1, lane]))
        r[0, pair], r[1, pair] = left + right, left - right
        even = odd = 0.0
        for k in range(pair + 1):
            even += whitener[0, pair, k] * r[0, k]
            odd += whitener[1, pair, k] * r[1, k]
        total += even * even + odd * odd
        if total > limit:
            break
    return total


@cached_jit(nogil=True, fastmath={"reassoc", "contract"})
def _screen(
    rest: Phases, waveforms: Phases, tiles: NDArray[np.float32], limit: float
) -> NDArray[np.float32]:
    """Each lane's metric in single precision, summed only until at most one is within `limit`.

    `tiles` is W cut into 4 × 4 pieces, indexed (tile row, half, tile column, row, column).
    """
    r = np.empty((len(tiles), 2, TILE, LANES), np.float32)
    e = np.empty((TILE, LANES), np.float32)
    bounds = np.zeros(LANES, np.float32)
    for top in range(len(tiles)):
        for row in range(TILE):
            n = 2 * (TILE * top + row)
            left_rest, right_rest = rest[n], rest[n + 1]
            for i in range(LANES):
                left = np.float32(np.int32(left_rest - waveforms[n, i]))
                right = np.float32(np.int32(right_rest - waveforms[n + 1, i]))
                r[top, 0, row, i], r[top, 1, row, i] = left + right, left - right
        for half in range(2):
            for row in range(TILE):
                for i in range(LANES):
                    e[row, i] = 0
            for k in range(top + 1):
                for row in range(0, TILE, 2):
                    u, v = tiles[top, half, k, row], tiles[top, half, k, row + 1]
                    u0, u1, u2, u3, v0, v1, v2, v3 = u[0], u[1], u[2], u[3], v[0], v[1], v[2], v[3]
                    for i in range(LANES):
                        a, b = r[k, half, 0, i], r[k, half, 1, i]
                        c, d = r[k, half, 2, i], r[k, half, 3, i]
                        e[row, i] += u0 * a + u1 * b + u2 * c + u3 * d
                        e[row + 1, i] += v0 * a + v1 * b + v2 * c + v3 * d
            for i in range(LANES):
                bounds[i] += e[0, i] ** 2 + e[1, i] ** 2 + e[2, i] ** 2 + e[3, i] ** 2
        alive = 0
        for i in range(LANES):
            alive += bounds[i] <= np.float32(limit)
        if alive <= 1:  # a last survivor is cheaper to finish alone
            break
    return bounds
