"""Sort and count the rows of many samples."""

from typing import Any

import numpy as np

from .._typing import Floats, Ints

#: Many rows are sorted in runs of about so many, which stay in the CPU's cache.
_ROWS_AT_ONCE = 32_768

#: The distinct entries' values and counts, the number in each sample, and the units' weights.
Counted = tuple[Floats, Ints, Ints, Floats | None]


def count(
    values: Floats,
    weights: Ints | None,
    codes: Ints | None,
    n_samples: int,
    unit_weights: Floats | None,
) -> Counted:
    """Each sample's distinct entries, ascending. `codes` numbers the rows' samples, if several."""
    if codes is None or not 8 * _ROWS_AT_ONCE < len(values) < 2**31:
        return _at_once(values, weights, codes, n_samples, unit_weights)
    keys = np.empty(len(codes), dtype=np.int64)  # a row's sample, and then its position
    for start in range(0, len(keys), _ROWS_AT_ONCE):
        part = slice(start, min(start + _ROWS_AT_ONCE, len(keys)))
        keys[part] = codes[part].astype(np.int64) << 32 | np.arange(part.start, part.stop)
    keys.sort()
    firsts = np.unique(np.append(keys[_ROWS_AT_ONCE::_ROWS_AT_ONCE] >> 32, [0, n_samples]))
    edges = np.searchsorted(keys, firsts << 32)
    sizes = []
    filled = 0
    # The counts take the place of the keys that have been read. Those from a grid are not whole.
    whole_counts = weights is None or weights.dtype.kind != "f"
    kept: list[Any] = [
        np.empty(len(keys)),
        keys if whole_counts else keys.view(np.float64),
        None if unit_weights is None else np.empty(len(keys)),
    ]
    for j, number in enumerate(np.diff(firsts).tolist()):
        run = keys[edges[j] : edges[j + 1]]
        rows = run & (2**32 - 1)
        own = None if number == 1 else (run >> 32) - firsts[j]
        found = _at_once(values[rows], _take(weights, rows), own, number, _take(unit_weights, rows))
        for whole, piece in zip(kept, (found[0], found[1], found[3]), strict=True):
            if piece is not None:
                whole[filled : filled + len(piece)] = piece
        filled += len(found[0])
        sizes.append(found[2])
    entries = slice(filled) if 2 * filled > len(keys) else np.arange(filled)  # a view, or a copy
    return kept[0][entries], kept[1][entries], np.concatenate(sizes), _take(kept[2], entries)


def _take(column: Any, rows: Any) -> Any:
    return None if column is None else column[rows]


def _at_once(
    values: Floats,
    weights: Ints | None,
    codes: Ints | None,
    n_samples: int,
    unit_weights: Floats | None,
) -> Counted:
    """`count`, in one sort."""
    if codes is None and weights is None and unit_weights is None:
        values = np.sort(values)
    else:
        order = np.argsort(values) if codes is None else _order_within(codes, values)
        order = order if unit_weights is None else _then_by(unit_weights, order, values, codes)
        values, weights, codes, unit_weights = (
            _take(c, order) for c in (values, weights, codes, unit_weights)
        )
    new = np.ones(len(values) + 1, dtype=bool)
    new[1:-1] = values[1:] != values[:-1]
    for other in (codes, unit_weights):
        if other is not None:
            new[1:-1] |= other[1:] != other[:-1]
    edges = np.flatnonzero(new)
    firsts = edges[:-1]
    counts = edges[1:] - firsts if weights is None else np.add.reduceat(weights, firsts)
    sizes = (
        np.array([len(firsts)]) if codes is None else np.bincount(codes[firsts], None, n_samples)
    )
    return values[firsts], counts, sizes, _take(unit_weights, firsts)


def _order_within(codes: Ints, values: Floats) -> Ints:
    """``np.lexsort((values, codes))`` by two plain sorts, which is several times faster."""
    by_value = np.argsort(values)
    keys = codes[by_value].astype(np.int64, copy=False) * len(values) + np.arange(len(values))
    keys.sort()
    return by_value[keys % max(len(values), 1)]


def _then_by(last: Floats, order: Ints, values: Floats, codes: Ints | None) -> Ints:
    """`order`, with the rows that have the same code and value sorted by `last`."""
    new = np.diff(values[order], prepend=np.nan) != 0
    if codes is not None:
        new |= np.diff(codes[order], prepend=-1) != 0
    return order if new.all() else order[_order_within(new.cumsum(), last[order])]
