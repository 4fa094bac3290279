"""From a verb's arguments, and the keys found in the table, to what is reported."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import is_number
from ..._labels import keys_of, place_of
from ..._read.layout import Layout, Terms
from ..._read.study import Study
from ..classes import pairwise
from .design import Mix


def each_group(layout: Layout) -> Terms:
    return Terms.of_groups(layout.shape[1])


def _places(keys: list[Any], labels: pd.Index, role: str) -> list[int]:
    known = {key: j for j, key in enumerate(keys_of(labels))}
    return [
        known[key]
        if pd.api.types.is_hashable(key) and key in known
        else place_of(key, labels, role)
        for key in keys
    ]


def check_comparisons(control: Hashable, pairs: Any, contrasts: Any, compare: str) -> None:
    given = {"control": control, "pairs": pairs, "contrasts": contrasts}
    if len(named := [name for name, each in given.items() if each is not None]) > 1:
        raise ValueError(f"{' and '.join(named)} each say what to compare. Pass only one.")
    if pairs is not None and not (
        isinstance(pairs, list | tuple)
        and pairs
        and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs)
    ):
        raise ValueError(
            f"pairs must be a list of (group, reference), such as [('new', 'old')]; got {pairs!r}."
        )
    if contrasts is None:
        return
    if compare == "ratio":
        raise ValueError(
            "contrasts are sums of means, so they do not combine with compare='ratio'. For chosen "
            "ratios use pairs=."
        )
    rows = contrasts.values() if isinstance(contrasts, Mapping) else []
    if not rows or not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise ValueError(
            "contrasts must be {name: {group: coefficient}}, such as {'new - old': {'new': 1, "
            f"'old': -1}}}}; got {contrasts!r}."
        )
    for name, row in contrasts.items():
        factors = [factor for _, factor in row.items()]
        sizes = [abs(float(each)) if is_number(each) else math.nan for each in factors]
        if not (any(sizes) and all(size == 0 or 1e-50 <= size <= 1e50 for size in sizes)):
            raise ValueError(
                f"The coefficients of the contrast {name!r} must be numbers, not all 0, and "
                f"otherwise from 1e-50 to 1e50 in size; got {factors}."
            )


def comparisons(
    study: Study, control: Hashable, pairs: Any, contrasts: Any, layout: Layout
) -> Terms:
    groups, repeats = layout.groups, len(study.y) * layout.shape[0]
    assert groups is not None
    if contrasts is not None:
        terms = _contrasts(contrasts, groups)
    elif len(groups) < 2:
        by = study.by[0] if len(study.by) == 1 else study.by
        raise ValueError(
            f"A comparison needs two groups or more, but by={by!r} has only {groups.tolist()}. "
            "For one group's mean use estimate_means or conf_int."
        )
    elif pairs is None:
        first, second = pairwise.choose_pairs(groups, control, repeats)
        return Terms.of_pairs(second, first) if control is None else Terms.of_pairs(first, second)
    else:
        found = np.reshape(
            _places([key for p in pairs for key in p], groups, "In pairs, "), (-1, 2)
        )
        if (same := found[:, 0] == found[:, 1]).any():
            raise ValueError(f"The pair {pairs[same.argmax()]!r} compares a group with itself.")
        if (again := pd.DataFrame(found).duplicated()).any():
            raise ValueError(f"The pair {pairs[again.argmax()]!r} is given twice.")
        terms = Terms.of_pairs(*found.T)
    if (count := len(terms.groups) * repeats) > pairwise.MAX_PAIRS:
        raise ValueError(
            f"That is {count:,} comparisons, and the limit is {pairwise.MAX_PAIRS:,}. Select fewer "
            "of them, or fewer segments or columns."
        )
    return terms


def _contrasts(contrasts: Mapping[Any, Any], groups: pd.Index) -> Terms:
    shape = len(contrasts), max(map(len, contrasts.values()))
    terms = Terms(np.zeros(shape, dtype=np.intp), np.zeros(shape))
    for j, (name, row) in enumerate(contrasts.items()):
        keys, factors = zip(*row.items(), strict=True)
        places = _places(list(keys), groups, f"In the contrast {name!r}, ")
        if len(set(places)) < len(places):
            raise ValueError(f"The contrast {name!r} names a group twice.")
        order = np.argsort(places)
        terms.groups[j, : len(order)] = np.take(places, order)
        terms.factors[j, : len(order)] = np.array(factors, dtype=float)[order]
    return terms


def mix(study: Study, strata: pd.Index | None) -> Mix | None:
    given = study.strata_weights
    if strata is None or isinstance(given, str):
        return None if strata is None else Mix(given, np.zeros(0), [])
    index = given.index
    if index.nlevels > 1 and set(index.names) == set(strata.names) and None not in index.names:
        index = index.reorder_levels(strata.names)
    if isinstance(index, pd.MultiIndex) and index.nlevels == 1:
        index = index.get_level_values(0)
    try:
        places = _places(keys_of(strata), index, "")
    except ValueError:
        named = set(keys_of(index))
        unnamed = [key for key in keys_of(strata) if key not in named]
        raise ValueError(
            f"strata_weights does not name the strata {unnamed[:10]}; it names "
            f"{keys_of(index)[:10]}. Give each stratum a weight, 0 to leave it out."
        ) from None
    shares = given.to_numpy()
    absent = np.setdiff1d(np.flatnonzero(shares), places)
    return Mix("given", shares[np.append(places, absent).astype(int)], keys_of(index[absent]))
