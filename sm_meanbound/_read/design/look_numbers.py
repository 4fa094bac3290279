"""Read text such as "Day 2" and "Day 10" by the one number in which the labels differ."""

import re
from decimal import Decimal
from itertools import takewhile

from .look_dates import Reading

#: Each way to write a number: its form, and the replacements after which Decimal reads it.
_NOTATIONS = {
    "as numbers": (r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]\d{1,3})?", {}),
    "with a comma for thousands": (r"[-+]?[1-9]\d{0,2}(,\d{3})*(\.\d+)?|0", {",": ""}),
    "with a decimal comma": (r"[-+]?\d+(,\d+)?", {",": "."}),
}
#: A number with its fraction and exponent, or else one character.
_TOKEN = r"\d+(?:,\d+)*(?:\.\d+)?(?:e[-+]\d+)?|(?<![\w.])\.\d+|."
_VERSION = r"\b(v|version|release)\W*\d|\d\.\d+\.\d"


def number_readings(texts: list[str]) -> list[Reading]:
    """Every reading of these lower-case labels by one number, the likeliest first."""
    singular = [re.sub(r"(?<=[a-z]{2})s\b", "", text) for text in texts]  # 1 day, 2 days
    before, numbers = _what_differs(singular)
    readings = []
    for name, (form, replacements) in _NOTATIONS.items():
        if all(re.fullmatch(form, number) for number in numbers):
            table = str.maketrans(replacements)
            readings.append(Reading(name, [Decimal(each.translate(table)) for each in numbers]))
    if readings and before.endswith("-"):
        return _after_a_dash(before, readings)
    if re.search(_VERSION, texts[0]):
        return _as_versions(numbers) + readings
    return readings + _as_versions(numbers) if _has_an_idle_zero(numbers) else readings


def _what_differs(texts: list[str]) -> tuple[str, list[str]]:
    """The start that all share, and what lies between that and the shared end.

    No number is cut in two: 0.25 and 0.75 share nothing.
    """
    tokens = [re.findall(_TOKEN, text) for text in texts]
    start = _shared_start(tokens)
    rests = [each[len(start) :] for each in tokens]
    end = _shared_start([each[::-1] for each in rests])
    return "".join(start), ["".join(each[: len(each) - len(end)]).strip() for each in rests]


def _shared_start(lists: list[list[str]]) -> list[str]:
    columns = zip(*lists, strict=False)
    return [column[0] for column in takewhile(lambda column: len(set(column)) == 1, columns)]


def _after_a_dash(before: str, readings: list[Reading]) -> list[Reading]:
    """A dash before every number is a minus in "Day -2", a hyphen in "day-2", either in "T-2"."""
    negative = [Reading("as negative numbers", [-x for x in each.times]) for each in readings]
    if not re.search(r"[^\W_]-$", before):
        return negative
    return readings + negative if re.search(r"\b[td]-$", before) else readings


def _has_an_idle_zero(numbers: list[str]) -> bool:
    """Whether there is a 1.10 beside a 1.9, which decimals would not be written as."""
    fractions = [number.partition(".")[2] for number in numbers]
    shortest = min(map(len, fractions))
    return any(len(each) > shortest and each.endswith("0") for each in fractions)


def _as_versions(numbers: list[str]) -> list[Reading]:
    """The reading in which 1.10 follows 1.9."""
    if not all(re.fullmatch(r"\d+\.\d+", number) for number in numbers):
        return []
    return [Reading("as versions", [tuple(map(int, number.split("."))) for number in numbers])]
