"""The order of the looks, from what their labels mean. No outcome has a say in it."""

import datetime
import re
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import is_number
from ..._entry_points import warn
from ..._labels import keys_of
from ..._typing import Ints
from .look_dates import Reading, date_readings, span
from .look_numbers import number_readings

_DATES = (datetime.date, np.datetime64)
_OTHER_TIMES = (datetime.time, datetime.timedelta, np.timedelta64, pd.Period, pd.Interval)

#: With one of these words, a greater number may be an earlier time.
_BACKWARDS = re.compile(r"\b(ago|before|prior|pre|until|left|remaining|to go|minus|lag|bce?)\b")

_SHOWN = 8
_SET_THE_ORDER = (
    "use numbers, dates or an ordered Categorical: "
    "pd.Categorical(x, [first, second, ...], ordered=True)."
)


def time_order(labels: pd.Index, name: Hashable) -> Ints:
    """The permutation that puts distinct labels in their order in time.

    An ordered Categorical is trusted. Numbers and times go by value, and text by what it says. If
    that leaves a doubt, there is a warning that shows the order taken.
    """
    as_given = np.arange(len(labels))
    if len(labels) < 2 or getattr(labels.dtype, "ordered", False):
        return as_given
    keys = keys_of(labels)
    if (order := _by_value(keys)) is not None:
        return order
    if readings := _readings(keys):
        return _choose(readings, keys, name)
    alphabetical = all(isinstance(key, str) for key in keys) and keys == sorted(keys)
    warn(
        f"The labels of over={name!r} do not tell their order in time, so the looks are in "
        f"{'alphabetical' if alphabetical else 'this'} order: {_show(keys, as_given)}. "
        f"To set the order, {_SET_THE_ORDER}"
    )
    return as_given


def _ascending(values: Sequence[Any]) -> Ints:
    return np.array(sorted(range(len(values)), key=values.__getitem__), dtype=np.int64)


def _by_value(keys: list[Any]) -> Ints | None:
    """The order of numbers, or of times of one kind. None for anything else."""
    try:
        if all(isinstance(key, _DATES) for key in keys):
            return _ascending([pd.Timestamp(key) for key in keys])
        if all(map(is_number, keys)) or all(isinstance(key, _OTHER_TIMES) for key in keys):
            return _ascending(keys)
    except (TypeError, ValueError):  # such as times with and without a zone
        pass
    return None


def _readings(keys: list[Any]) -> list[Reading]:
    """Every way to read the labels as text, the likeliest first."""
    if not all(isinstance(key, str) or is_number(key) for key in keys):
        return []
    texts = [_plain(str(key)) for key in keys]
    if any(_BACKWARDS.search(re.sub(r"[\d_]", " ", text)) for text in texts):
        return []
    # A study more probably has daily looks for a month than monthly looks for some years.
    dates = sorted(date_readings(texts), key=span)
    if dates and not all(re.fullmatch(r"\d+(\.\d+)?", text) for text in texts):
        return dates
    return dates + number_readings(texts)


def _plain(text: str) -> str:
    """In lower case, with single spaces, one kind of dash, and 1 for 1st."""
    text = " ".join(text.casefold().split())
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    return re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)


def _choose(readings: list[Reading], keys: list[Any], name: Hashable) -> Ints:
    """The first reading's order, with a warning if it has a tie or another reading disagrees."""
    without_ties = [each for each in readings if len(set(each.times)) == len(keys)]
    chosen, *rivals = without_ties or readings
    order = _ascending(chosen.times)
    for first, second in pairwise(order):
        if chosen.times[first] == chosen.times[second]:
            warn(
                f"over={name!r} has the labels {keys[first]!r} and {keys[second]!r}, which seem to "
                f"name one time. They are two looks, in this order: {_show(keys, order)}. To make "
                "them one, spell them alike."
            )
            break
    for rival in rivals:
        if not np.array_equal(other := _ascending(rival.times), order):
            warn(
                f"The labels of over={name!r} are ambiguous. They were read {chosen.name}, so the "
                f"looks are in this order: {_show(keys, order)}. Read {rival.name}, the order "
                f"would be {_show(keys, other)}. To settle it, {_SET_THE_ORDER}"
            )
            break
    return order


def _show(keys: list[Any], order: Ints) -> str:
    shown = [repr(keys[place]) for place in order]
    if len(shown) > _SHOWN:
        shown[_SHOWN - 2 : -2] = ["..."]
    return f"[{', '.join(shown)}]"
