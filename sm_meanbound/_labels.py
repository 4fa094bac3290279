"""Keys of groups as their owner wrote them, and as text."""

from typing import Any

import numpy as np
import pandas as pd


def keys_of(index: pd.Index) -> list[Any]:
    """``index.tolist()``, but a float32 0.1 stays 0.1."""
    if isinstance(index, pd.MultiIndex):
        return list(
            zip(*(keys_of(index.get_level_values(j)) for j in range(index.nlevels)), strict=True)
        )
    dtype = getattr(getattr(index, "categories", None), "dtype", index.dtype)
    dtype = getattr(dtype, "numpy_dtype", dtype)
    if dtype not in (np.dtype("float32"), np.dtype("float16")):
        return index.tolist()
    return [key if pd.isna(key) else float(str(dtype.type(key))) for key in index.tolist()]


def label(key: object) -> str:
    """A row's label on one line."""
    return ", ".join(map(label, key)) if isinstance(key, tuple) else " ".join(str(key).splitlines())


def _same_key(a: Any, b: Any) -> bool:
    """Whether two keys are equal, counting every kind of missing value as one."""
    if isinstance(a, tuple) or isinstance(b, tuple):
        both = isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b)
        return both and all(map(_same_key, a, b))
    if not pd.api.types.is_scalar(b):
        return False
    if pd.isna(a) or pd.isna(b):
        return pd.isna(a) and pd.isna(b)
    if isinstance(a, pd.Timestamp) != isinstance(b, pd.Timestamp):  # a date is its midnight
        a, b = (pd.Timestamp(x) if hasattr(x, "toordinal") else x for x in (a, b))
    return bool(a == b)


def place_of(key: Any, groups: pd.Index, role: str) -> int:
    """Where `key` is among the `groups`. `role` introduces it in the error."""
    written = keys_of(groups)
    for keys in (written, groups.tolist()):
        for j, each in enumerate(keys):
            if _same_key(each, key):
                return j
    listed = f"first groups are {written[:20]}" if len(written) > 20 else f"groups are {written}"
    raise ValueError(f"{role}{key!r} is not a group. The {listed}.")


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
