"""Find keys and ids that are probably one, though pandas holds them apart: 7 and "7", "a" and "a ".

Only distinct keys are looked at, never rows, and nothing is merged.
"""

import datetime
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import is_number
from ..._entry_points import warn

_SHOWN = 3
_SAMPLE = 1000

_NUMBER = re.compile(r"[+-]?\d{1,40}(\.\d*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ t]\d.*)?")
_TRUTH = {"true": True, "false": False}

#: Words are in lower case, in upper case or capitalised. Codes such as base64 are not.
_IRREGULAR_CASE = re.compile(r"[a-z]\d*[A-Z]|[A-Z]\d*[A-Z]\d*[a-z]")
#: Texts are taken for case-sensitive codes if this share of them has irregular case,
_IRREGULAR_SHARE = 0.1
#: and there are this many. Groups need more, as they are often names such as "SciPy".
_MANY_IDS, _MANY_KEYS = 10, 100
#: A code that is another in upper or lower case, with so many letters changed, is no accident.
_MANY_LETTERS = 7


def _spaced(text: str) -> str:
    return " ".join(text.split())


def meaning(key: Any) -> Hashable:
    """A value that is equal for keys that differ only in type, spaces or case."""
    if isinstance(key, str):
        return _meaning_of_text(_spaced(key).casefold())
    if isinstance(key, bytes):
        return meaning(key.decode(errors="backslashreplace"))
    if isinstance(key, tuple):
        return tuple(map(meaning, key))
    if isinstance(key, datetime.date | np.datetime64):
        return pd.Timestamp(key)
    if isinstance(key, datetime.timedelta | np.timedelta64) or is_number(key):
        return key
    return meaning(str(key))


def _meaning_of_text(text: str) -> Hashable:
    """The truth value, number or date that `text` spells, or else the text."""
    if text[:1].isalpha():
        return _TRUTH.get(text, text)
    if number := _NUMBER.fullmatch(text):
        return float(text) if number[1] else int(text)
    if _DATE.fullmatch(text):
        try:
            return pd.Timestamp(text.upper())
        except ValueError:
            pass
    return text


def _sets(keys: Iterable[Any], forms: Iterable[Hashable]) -> list[list[Any]]:
    """The keys that share a form with another."""
    by_form = defaultdict(list)
    for key, form in zip(keys, forms, strict=True):
        by_form[form].append(key)
    return [same for same in by_form.values() if len(same) > 1]


def _type_of(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_type_of, key))
    return str if isinstance(key, str) else type(key)


def _levels(keys: pd.Index) -> list[pd.Index]:
    """For each column of the distinct `keys`, the values that occur."""
    if isinstance(keys, pd.MultiIndex):
        return list(keys.remove_unused_levels().levels)
    return [keys]


def _texts(keys: pd.Index) -> list[str]:
    if keys.dtype.kind not in "OU":
        return []
    values = np.asarray(keys, dtype=object)
    if pd.api.types.infer_dtype(values, skipna=False) == "string":
        return values.tolist()
    return [key for key in values if isinstance(key, str)]


def _in_two_types(keys: pd.Index) -> tuple[Any, Any] | None:
    """Two keys that mean the same in different types, if there are any."""
    if not isinstance(keys, pd.MultiIndex):
        plain = keys.categories if isinstance(keys, pd.CategoricalIndex) else keys
        if plain.dtype != object or plain.inferred_type in ("string", "integer"):
            return None
        keys = keys[keys.notna()]
    values = keys.tolist()
    if len(set(map(_type_of, values))) < 2:
        return None
    for first, *others in _sets(values, map(meaning, values)):
        for other in others:
            if _type_of(other) != _type_of(first):
                return first, other
    return None


def _refuse(pair: tuple[Any, Any], what: str, noun: str) -> None:
    raise ValueError(
        f"{what} holds both {pair[0]!r} and {pair[1]!r}, which differ in type and would count as "
        f"two {noun}. If they are the same, give the column one type, with pd.to_numeric(x), "
        "pd.to_datetime(x) or x.astype(str). If not, rename one."
    )


def blanks(keys: pd.Index) -> list[str]:
    """The keys that are empty, or hold only spaces."""
    return [text for text in _texts(keys) if not text or text.isspace()]


def _alike(texts: list[str]) -> list[list[str]]:
    """The sets of distinct texts that differ only in spaces or case."""
    # Most ids have no spaces and one case, which shows at once in all of them together.
    whole = "".join(texts)
    has_spaces = " " in whole or not whole.isprintable()
    if not has_spaces and (whole == whole.lower() or whole == whole.upper()):
        return []
    forms = map(str.casefold, map(_spaced, texts) if has_spaces else texts)
    hashes = np.fromiter(map(hash, forms), np.int64, len(texts))
    ordered = np.sort(hashes)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    suspects = [texts[j] for j in np.flatnonzero(pd.Index(hashes).isin(repeated))]
    return _sets(suspects, (_spaced(text).casefold() for text in suspects))


def _beyond_chance(same: list[str]) -> bool:
    """Whether these alike texts would be suspect even among case-sensitive codes."""
    if len(set(map(_spaced, same))) < len(same):
        return True
    one_case = any(text.islower() or text.isupper() for text in same)
    changed = sum(len(set(letters)) > 1 for letters in zip(*same, strict=False))
    return one_case and changed >= _MANY_LETTERS


def _are_codes(sample: list[str], at_least: int) -> bool:
    """Whether case seems to be part of the texts' alphabet, after any prefix that all share."""
    start = len(os.path.commonprefix([text.lower() for text in sample]))  # noqa: RUF071
    irregular = sum(bool(_IRREGULAR_CASE.search(text, start)) for text in sample)
    return len(sample) >= at_least and irregular >= _IRREGULAR_SHARE * len(sample)


class Alike(NamedTuple):
    """A few of a column's sets of alike texts. It is small, so that a Dask worker can return it."""

    beyond_chance: list[list[str]]
    #: Those that case-sensitive codes may show by chance.
    others: list[list[str]]
    #: Some of all the column's texts.
    sample: list[str]

    @classmethod
    def of(cls, keys: pd.Index) -> "Alike":
        texts = _texts(keys)
        sets = _alike(texts)
        sure = [same for same in sets if _beyond_chance(same)]
        others = [same for same in sets if not _beyond_chance(same)]
        return cls(sure[:_SHOWN], others[:_SHOWN], texts[:: len(texts) // _SAMPLE + 1])

    @classmethod
    def merged(cls, parts: Iterable["Alike"]) -> "Alike":
        fields = zip(*parts, strict=True)
        return cls._make([each for part in field for each in part] for field in fields)

    def warn(self, what: str, noun: str, many: int) -> None:
        sets = self.beyond_chance
        if self.others and not _are_codes(self.sample, many):
            sets = sets + self.others
        if sets:
            shown = "; ".join(" and ".join(map(repr, same[:5])) for same in sets[:_SHOWN])
            warn(
                f"{what} has values that differ only in spaces or case, such as {shown}. They "
                f"count as different {noun}. If they are the same, clean the column first: "
                "x.str.split().str.join(' ').str.lower()."
            )


def check_keys(labels: pd.Index, role: str) -> None:
    """Refuse keys that differ only in type. Warn of those that are blank or nearly the same."""
    noun = {"by": "groups", "within": "segments", "strata": "strata", "over": "looks"}[role]
    for level in _levels(labels):
        what = role if level.name is None else f"{role}={level.name!r}"
        if pair := _in_two_types(level):
            _refuse(pair, what, noun)
        if found := blanks(level):
            warn(
                f"{what} has the blank value {found[0]!r}, which counts as one of the {noun}. If "
                "it stands for a missing value, make it one: x.mask(x.str.strip() == ''), or "
                "strings_can_be_null=True in pyarrow.csv.ConvertOptions."
            )
        Alike.of(level).warn(what, noun, _MANY_KEYS)


def check_ids(ids: pd.Index) -> tuple[Alike, ...]:
    """Refuse cluster ids that differ only in type. The result, by column, is for `warn_of_ids`."""
    levels = _levels(ids)
    # Another column may tell 7 from "7", so it is whole ids that must not clash.
    if any(map(_in_two_types, levels)) and (pair := _in_two_types(ids)):
        _refuse(pair, "cluster", "clusters")
    return tuple(map(Alike.of, levels))


def warn_of_ids(*parts: tuple[Alike, ...]) -> None:
    """From `check_ids` on each part of the data."""
    for column in zip(*parts, strict=True):
        Alike.merged(column).warn("cluster", "clusters", _MANY_IDS)
