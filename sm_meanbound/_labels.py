"""Keys of groups as their owner wrote them, and as text."""

import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd


def levels_of(index: pd.Index) -> list[pd.Index]:
    """Each level's values, by position. pandas would take a level named 0 or 1 for that number."""
    unnamed = index.set_names([None] * index.nlevels)
    return [unnamed.get_level_values(j) for j in range(index.nlevels)]


def keys_of(index: pd.Index) -> list[Any]:
    """``index.tolist()``, but a float32 0.1 stays 0.1."""
    if isinstance(index, pd.MultiIndex):
        return list(zip(*map(keys_of, levels_of(index)), strict=True))
    dtype = getattr(getattr(index, "categories", None), "dtype", index.dtype)
    dtype = getattr(dtype, "numpy_dtype", dtype)
    if dtype not in (np.dtype("float32"), np.dtype("float16")):
        return index.tolist()
    return [key if pd.isna(key) else float(str(dtype.type(key))) for key in index.tolist()]


def label(key: object) -> str:
    """A row's label on one line."""
    return ", ".join(map(label, key)) if isinstance(key, tuple) else " ".join(str(key).splitlines())


def _plain(key: Any) -> Any:
    """One form for keys that mean the same: any missing value is None, a date is its midnight."""
    if isinstance(key, tuple):
        return tuple(map(_plain, key))
    if pd.api.types.is_scalar(key) and pd.isna(key):
        return None
    if isinstance(key, datetime.date | np.datetime64):
        return pd.Timestamp(key)
    if isinstance(key, np.timedelta64):
        return pd.Timedelta(key)
    if isinstance(key, np.float32 | np.float16):
        return float(str(key))
    return key


class Places:
    """Finds keys among the `groups`, each in constant time."""

    def __init__(self, groups: pd.Index) -> None:
        self._groups, self._written = groups, keys_of(groups)
        self._exact = {key: j for j, key in enumerate(self._written)}

    @cached_property
    def _by_meaning(self) -> dict[Any, int]:
        found: dict[Any, int] = {}
        for keys in (self._written, self._groups.tolist()):
            for j, key in enumerate(keys):
                found.setdefault(_plain(key), j)
        return found

    def find(self, key: Any) -> int | None:
        """Where `key` is, or None."""
        if not pd.api.types.is_hashable(key):
            return None
        if key in self._exact:
            return self._exact[key]
        return self._by_meaning.get(_plain(key))

    def require(self, key: Any, role: str) -> int:
        """Where `key` is. `role` introduces it in the error."""
        if (place := self.find(key)) is not None:
            return place
        which = "first groups" if len(self._written) > 20 else "groups"
        raise ValueError(f"{role}{key!r} is not a group. The {which} are {self._written[:20]}.")


def place_of(key: Any, groups: pd.Index, role: str) -> int:
    """`Places.require`, for a single key."""
    return Places(groups).require(key, role)


def pair_labels(groups: pd.Index, pairs: Any, sign: str) -> list[str]:
    """A distinct label for each pair of places, such as "b - a"."""

    def bracketed(key: Any) -> str:
        text = label(key)
        return f"({text})" if isinstance(key, tuple) or f" {sign} " in f" {text} " else text

    keys = keys_of(groups)
    distinct = len(set(zip(*pairs, strict=True)))
    for name in (bracketed, repr):
        names = [name(key) for key in keys]
        labels = [f"{names[a]} {sign} {names[b]}" for a, b in zip(*pairs, strict=True)]
        if len(set(names)) == len(names) and len(set(labels)) == distinct:
            break
    return labels
