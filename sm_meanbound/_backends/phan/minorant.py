"""Draw the optimum of the paper's program in O(log n), without drawing the n uniforms.

For the built-in T the optimum depends on a draw u only through the faces of the greatest convex
minorant of the points (i, u_i). Spacings are exchangeable, so the faces' lengths are a uniform
stick-breaking of n and their rises are Gamma variables (Sparre Andersen; Spitzer).
"""

import math
import threading
from collections.abc import Callable

import numpy as np
from cachetools import LRUCache, cached

from ..._progress import track
from ..._typing import Floats
from .pieces import Pieces

DEFAULT_DRAWS = 100_000

_CHUNK = 10_000
_CACHE_BYTES = 100 * 2**20


def max_draws(n: int) -> int:
    """The most draws allowed. A draw has about ln n faces, which all stay in memory."""
    return 10_000_000 if n <= 100 else 2_000_000


def draw_faces(rng: np.random.Generator, n: int, n_draws: int) -> tuple[Floats, Floats]:
    """Lengths and unnormalised rises of the faces over `n` spacings, by ascending slope.

    A row is a draw, padded on the right with zeros.
    """
    columns: list[Floats] = []
    left = np.full(n_draws, float(n))
    while not columns or left.any():
        columns.append(np.ceil(left * (1 - rng.random(n_draws))))
        left = left - columns[-1]
    lengths = np.column_stack(columns)
    rises = rng.standard_gamma(lengths)
    order = np.argsort(_slopes(lengths, rises, padding=np.inf))
    return np.take_along_axis(lengths, order, 1), np.take_along_axis(rises, order, 1)


def _slopes(lengths: Floats, rises: Floats, padding: float) -> Floats:
    return np.where(lengths > 0, rises / np.maximum(lengths, 1), padding)


def _table(starts: Floats, *arguments: Floats) -> Floats:
    """The table of `Pieces` from padded rows, each piece stopping where the next one starts."""
    stops = np.column_stack([starts[:, 1:], np.full(len(starts), np.inf)])
    used = np.flatnonzero(starts < stops)
    return np.array([used // starts.shape[1], *(a.take(used) for a in (starts, stops, *arguments))])


def l2_gap(deficit: Floats, rise: Floats, length: Floats, energy: Floats) -> Floats:
    """W_j - sqrt((K_j - deficit) Q_j), where deficit = n - sum of x^2."""
    return rise - np.sqrt(np.maximum(length - deficit, 0) * energy)


def l2_table(lengths: Floats, rises: Floats) -> Floats:
    """The pieces for T = l2, whose optimum is y = min(1, lambda * slope) on each face.

    K, W and Q are the running sums of length, rise and rise^2 / length. Face j drops below y = 1
    once the deficit passes K_(j-1) - Q_(j-1) / slope_j^2.
    """
    slopes = _slopes(lengths, rises, padding=1.0)
    length, rise, energy = (np.cumsum(a, axis=1) for a in (lengths, rises, rises * slopes))
    starts = np.zeros_like(lengths)
    starts[:, 1:] = length[:, :-1] - energy[:, :-1] / slopes[:, 1:] ** 2
    starts = np.maximum.accumulate(np.where(lengths > 0, starts, np.inf), axis=1)
    return _table(starts, rise, length, energy)


def linear_gap(reach: Floats, intercept: Floats, slope: Floats) -> Floats:
    """The minorant at reach = n (1 - T(x))."""
    return intercept + slope * reach


def linear_table(first_run: float, first_rise: Floats, lengths: Floats, rises: Floats) -> Floats:
    """The pieces for a linear envelope: the tangent from the origin, then the faces beyond it.

    The first point with l_i > 0 is at (`first_run`, `first_rise`); the faces follow it.
    """
    reach = np.cumsum(np.column_stack([np.full(len(lengths), first_run), lengths]), axis=1)
    height = np.cumsum(np.column_stack([first_rise, rises]), axis=1)
    chords = height / reach
    touch = chords.argmin(axis=1)[:, None]
    slopes = _slopes(lengths, rises, padding=0.0)
    starts = np.maximum(reach[:, :-1], np.take_along_axis(reach, touch, 1))
    origin = np.zeros(len(lengths))
    return _table(
        np.column_stack([origin, np.where(lengths > 0, starts, np.inf)]),
        np.column_stack([origin, height[:, :-1] - slopes * reach[:, :-1]]),
        np.column_stack([np.take_along_axis(chords, touch, 1), slopes]),
    )


def _l2_chunk(rng: np.random.Generator, n: int, n_draws: int) -> Floats:
    lengths, rises = draw_faces(rng, n, n_draws)
    total = rises.sum(axis=1) + rng.standard_exponential(n_draws)
    return l2_table(lengths, rises / total[:, None])


def _linear_chunk(rng: np.random.Generator, n: int, n_draws: int, p0: float) -> Floats:
    first = math.floor(p0) + 1
    first_rise = rng.standard_gamma(first, n_draws)
    lengths, rises = draw_faces(rng, n - first, n_draws)
    total = first_rise + rises.sum(axis=1) + rng.standard_exponential(n_draws)
    return linear_table(first - p0, first_rise / total, lengths, rises / total[:, None])


def _in_chunks(draw: Callable[[int], Floats], n_draws: int) -> Floats:
    tables = []
    for start in track(range(0, n_draws, _CHUNK), "batches of draws"):
        tables.append(draw(min(_CHUNK, n_draws - start)))
        tables[-1][0] += start
    return np.concatenate(tables, axis=1)


@cached(LRUCache(_CACHE_BYTES, getsizeof=lambda pieces: pieces.table.nbytes), lock=threading.Lock())
def sample(n: int, p0: float | None, n_draws: int, seed: int) -> Pieces:
    """Draws for the envelope that leaves zero at `p0`, or for T = l2 if `p0` is None."""
    rng = np.random.default_rng(seed)
    if p0 is None:
        return Pieces(_in_chunks(lambda size: _l2_chunk(rng, n, size), n_draws), l2_gap)
    return Pieces(_in_chunks(lambda size: _linear_chunk(rng, n, size, p0), n_draws), linear_gap)
