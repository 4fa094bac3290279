"""Read text as dates and times, in every way that fits all of the labels.

A guesser such as ``pd.to_datetime(format="mixed")`` reads each label apart, so it takes 30/01/2026
day first and 01/02/2026 month first. Here one reading must hold for the whole column.
"""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"


def _numbered(names: str) -> dict[str, int]:
    """Each name, and its abbreviations of three letters or more, with its place from 1."""
    return {
        name[:length]: place
        for place, name in enumerate(names.split(), 1)
        for length in range(3, len(name) + 1)
    }


_MONTHS, _WEEKDAYS = _numbered(_MONTH_NAMES), _numbered(_DAY_NAMES)

_DAY = 86_400
#: Dates that have no year are put in this one, which has a 29 February.
_LEAP_YEAR = 2000
#: Two-digit years from this one on are in the 1900s, as for ``strptime``.
_PIVOT = 69

_CLOCK = re.compile(
    r"""(?:(?<=\d)t|(?<![\d.:]))
    (?P<hour>\d\d?)(?=:\d\d|\ ?[ap]\.?m\b)
    (?::(?P<minute>[0-5]\d))?
    (?::(?P<second>[0-5]\d(?:\.\d+)?))?
    (?:\ ?(?P<half>[ap])\.?m\b\.?)?
    (?:z\b|\ ?(?P<sign>\+|(?(second)-|\+))(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?
    (?![\d:])""",
    re.VERBOSE,
)

#: What the fields of a label can mean, by their kinds. The kinds are Y, a year in four digits;
#: n, up to three digits; M, a month's name; Q, a numbered quarter or half; and W, a numbered week.
#: The meanings are y, year; m, month; d, day; p, any numbered part of a year; and _, ignored.
_MEANINGS = {
    "Ynn": ["ymd"],
    "nnY": ["mdy", "dmy"],
    "nnn": ["mdy", "dmy", "ymd"],
    "YnnYnn": ["ymd___"],  # a weekly Period
    "MnY": ["mdy"],
    "nMY": ["dmy"],
    "YMn": ["ymd"],
    "Mnn": ["mdy"],
    "nMn": ["dmy", "ymd"],
    "MY": ["my"],
    "YM": ["ym"],
    "Mn": ["md", "my"],
    "nM": ["dm", "ym"],
    "nn": ["md", "dm", "my", "ym"],
    "M": ["m"],
    "YWn": ["ypd"],
    **{kinds: ["yp"] for kinds in ("Yn", "YQ", "YW", "nQ")},
    **{kinds: ["py"] for kinds in ("nY", "QY", "WY", "Qn")},
}
#: The same for one run of digits, by its length. There is a letter for each digit.
_COMPACT = {8: ["yyyymmdd", "mmddyyyy", "ddmmyyyy"], 6: ["yyyymm", "mmyyyy", "mmddyy", "ddmmyy"]}
_WORDS = {"y": "year", "m": "month", "d": "day", "p": "period"}


class Reading(NamedTuple):
    """One way to read all of the labels."""

    #: How a warning names it, as in "read day first".
    name: str
    #: A value for each label, which rises with time. For dates it is in seconds.
    times: Sequence[Any]


class _Label(NamedTuple):
    kinds: str
    #: The digits of each field. A month's name is given as its number.
    fields: list[str]
    #: The words that are not fields.
    words: tuple[str, ...]
    weekday: int | None
    #: Seconds since midnight, in UTC if there is an offset.
    clock: float | None


def date_readings(texts: list[str]) -> list[Reading]:
    """Every reading of these lower-case labels as dates or times. There may be none."""
    labels = [_take_apart(text) for text in texts]
    if len({(label.kinds, label.words) for label in labels}) > 1:
        return []
    kinds = labels[0].kinds
    words = labels[0].words
    if not kinds:
        return _within_a_week(labels, texts)
    if kinds == "n" and words in (("day",), ("days",)):
        return _days_and_hours(labels, texts)
    if kinds == "W":
        return _weeks_of_the_year(labels)
    if kinds == "#":
        return _compact_dates(labels)
    readings = []
    for meaning in _MEANINGS.get(kinds, []):
        if _suits(meaning, kinds, words, texts):
            fields = [dict(zip(meaning, label.fields, strict=True)) for label in labels]
            readings += _read(meaning, fields, labels)
    return readings


def _take_apart(text: str) -> _Label:
    """A label's time of day, weekday, numbers and months with their kinds, and other words."""
    clock = None
    if (found := _CLOCK.search(text)) and (clock := _seconds(found)) is not None:
        text = f"{text[: found.start()]} {text[found.end() :]}"
    text = re.sub(r"\b([1-4])([qh])(?=\d\d)", r"\2\1 ", text)  # 4Q25 is Q4 25

    kinds = previous = ""
    fields = []
    words = []
    weekday = None
    for token in re.findall(r"\d+|[^\W\d_]+", text):
        if token.isdecimal():
            kinds += _kind_of_number(token, previous)
            fields.append(token)
        elif token in _MONTHS:
            kinds += "M"
            fields.append(str(_MONTHS[token]))
        elif token in _WEEKDAYS:
            weekday = _WEEKDAYS[token]
        else:
            words.append(token)
        previous = token
    return _Label(kinds, fields, tuple(words), weekday, clock)


def _kind_of_number(digits: str, previous: str) -> str:
    if len(digits) == 4 and 1800 <= int(digits) < 2200:
        return "Y"
    if len(digits) > 3:
        return "#"
    if previous in ("q", "quarter", "h") and len(digits) == 1:
        return "Q"
    return "W" if previous in ("w", "wk", "week") else "n"


def _seconds(clock: re.Match[str]) -> float | None:
    """The time since midnight, in UTC if it has a zone. None if there is no such hour."""
    hour = int(clock["hour"])
    if hour > (12 if clock["half"] else 24):
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    minute = int(clock["minute"] or 0)
    second = float(clock["second"] or 0)
    local = 3600 * hour + 60 * minute + second
    offset = 3600 * int(clock["zone_hours"] or 0) + 60 * int(clock["zone_minutes"] or 0)
    return local + offset if clock["sign"] == "-" else local - offset


def _suits(meaning: str, kinds: str, words: tuple[str, ...], texts: list[str]) -> bool:
    """Whether the rest of the text lets the fields have this meaning."""
    if kinds in ("nn", "nnn"):
        # Not "cycle 1 day 8", the range "1-7", the version "1.2.3" or the decimal "1.5".
        form = r"\d/\d|\d\d[-.]\d\d|\d\.\d\d?\." if kinds == "nn" else r"\d[-/.]\d+[-/.]\d"
        return all(re.search(form, text) for text in texts)
    if "m" in meaning and words:
        # A fiscal year does not begin in January, and "Jan batch 12" names no day.
        return "fy" not in words and ("Y" in kinds or len(meaning) == 3)
    if kinds == "Yn":
        return not any(re.search(r"\.(?!(0?\d|1[0-2])\b)\d", text) for text in texts)  # 2025.75
    if kinds in ("nQ", "Qn"):
        return set(words) <= {"q", "quarter", "h", "fy"}
    return True


def _read(meaning: str, fields: list[dict[str, str]], labels: list[_Label]) -> list[Reading]:
    """The readings in which the fields have this `meaning`. Without a year they may wrap round."""
    try:
        days = [_day_number(each) for each in fields]
    except ValueError:
        return []
    times = [_DAY * day + (label.clock or 0) for day, label in zip(days, labels, strict=True)]
    parts = [_WORDS[letter] for letter in meaning if letter in _WORDS]
    reading = Reading(f"{parts[0]} first ({', '.join(parts)})", times)
    if "y" in meaning:
        return [reading]
    if meaning == "m":  # months of one length, so that a full year has no longest gap
        times = [30 * _DAY * int(each["m"]) for each in fields]
        return _round_a_cycle(Reading("from January on", times), 360 * _DAY, "the new year")
    return _round_a_cycle(reading, 366 * _DAY, "the new year")


def _day_number(fields: dict[str, str]) -> int:
    """The date as a count of days. Raises ValueError if there is no such date."""
    year = _year(fields["y"]) if "y" in fields else _LEAP_YEAR
    if "p" in fields:  # of unknown length, so only the order is right
        return 10_000 * year + 10 * int(fields["p"]) + int(fields.get("d", 0))
    return datetime.date(year, int(fields["m"]), int(fields.get("d", 1))).toordinal()


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (1900 if int(digits) >= _PIVOT else 2000)
    if _kind_of_number(digits, "") != "Y":
        raise ValueError(f"{digits} is not a year.")
    return int(digits)


def _compact_dates(labels: list[_Label]) -> list[Reading]:
    """Dates with no separators, such as 30012026."""
    runs = [label.fields[0] for label in labels]
    if len(set(map(len, runs))) > 1:
        return []
    readings = []
    for form in _COMPACT.get(len(runs[0]), []):
        places = {letter: slice(form.find(letter), form.rfind(letter) + 1) for letter in form}
        fields = [{letter: run[place] for letter, place in places.items()} for run in runs]
        readings += _read("".join(places), fields, labels)
    return readings


def _days_and_hours(labels: list[_Label], texts: list[str]) -> list[Reading]:
    """Such as "Day 2 09:00", and a Timedelta as text. A bare or negative day is just a number."""
    if all(label.clock is None for label in labels) or any("-" in text for text in texts):
        return []
    times = [_DAY * int(label.fields[0]) + (label.clock or 0) for label in labels]
    return [Reading("as days and hours", times)]


def _weeks_of_the_year(labels: list[_Label]) -> list[Reading]:
    """Weeks 51, 52 and 1 may be the calendar's. Any other weeks are just numbers."""
    weeks = [int(label.fields[0]) for label in labels]
    if not {1, 51, 52} <= set(weeks) <= set(range(1, 54)) or any(each.clock for each in labels):
        return []
    reading = Reading("from week 1 on", weeks)
    return _round_a_cycle(reading, max(weeks) + 1, "the new year")


def _within_a_week(labels: list[_Label], texts: list[str]) -> list[Reading]:
    """Weekdays, times of day, or both."""
    if all(label.weekday for label in labels):
        times = [_DAY * (label.weekday or 0) + (label.clock or 0) for label in labels]
        return _round_a_cycle(Reading("from Monday on", times), 7 * _DAY, "the weekend")
    if any(label.weekday or label.clock is None for label in labels):
        return []
    reading = Reading("by the clock", [label.clock for label in labels])
    if all(re.fullmatch(r"([1-9]|1[0-2]):\d\d", text) for text in texts):
        return _round_a_cycle(reading, _DAY // 2, "noon")  # 1:00 may follow 12:00
    readings = _round_a_cycle(reading, _DAY, "midnight")
    # Unlike a year or a week, a whole day has one usual beginning.
    return readings if span(readings[-1]) < span(reading) else [reading]


def _round_a_cycle(reading: Reading, length: int, turn: str) -> list[Reading]:
    """The reading; and, if it is no longer, one that begins after the longest gap.

    January, November and December probably began in November.
    """
    times = sorted(reading.times)
    gap, first = max((later - time, later) for time, later in pairwise(times))
    if gap < length - span(reading):
        return [reading]
    turned = [time + length * (time < first) for time in reading.times]
    return [reading, Reading(f"as running across {turn}", turned)]


def span(reading: Reading) -> Any:
    """The time from the first look to the last."""
    return max(reading.times) - min(reading.times)
