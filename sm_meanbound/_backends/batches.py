"""Split vectorised work into pieces."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._progress import progress, track
from .._typing import Floats, Ints


def chunks(length: int, cost: float, budget: int = 60_000) -> Iterator[slice]:
    """Slices of ``range(length)`` that hold about `budget` numbers, at `cost` numbers a row.

    They come under a progress bar. The default keeps a chunk's temporaries in the CPU's cache.
    """
    step = max(1, int(budget // cost))
    return (slice(start, start + step) for start in track(range(0, length, step), "batches"))


def by_cost(rows: Ints, costs: Any, budget: int = 60_000) -> Iterator[Ints]:
    """`rows` by ascending ``costs[rows]``, in runs that hold `budget` numbers once padded."""
    rows = rows[np.argsort(costs[rows], kind="stable")]
    costs, start = costs[rows], 0
    while start < len(rows):
        some = costs[start : start + int(budget // costs[start]) + 1]
        length = max(1, int((some * np.arange(1, len(some) + 1) <= budget).sum()))
        yield rows[start : start + length]
        start += length


def by_size(sizes: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct size with the positions that hold it, under a progress bar."""
    if len(sizes) == 0:
        return
    if (sizes == sizes[0]).all():
        yield int(sizes[0]), np.arange(len(sizes))
        return
    order = np.argsort(sizes, kind="stable")
    with progress(len(sizes), "bounds") as advance:
        for rows in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
            yield int(sizes[rows[0]]), rows
            advance(len(rows))


def once_each(solve: Callable[..., float], asked: Sequence[tuple[Any, ...]], unit: str) -> Floats:
    """`solve` for each tuple of arguments, under a progress bar. Repeats are solved once."""
    answers = {each: solve(*each) for each in track(list(dict.fromkeys(asked)), unit)}
    return np.array([answers[each] for each in asked], dtype=float)
