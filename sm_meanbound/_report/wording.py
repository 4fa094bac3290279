"""Levels, labels and figures as text. Limits round outward, and p-values round up."""

import decimal
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import pandas as pd

from .._labels import keys_of, label

_OUTWARD = {"lower": decimal.ROUND_FLOOR, "upper": decimal.ROUND_CEILING}
_EXACT = decimal.Context(prec=1100)  # enough digits for any float64

NOT_ESTIMABLE = "not estimable"

MAX_DIGITS = 340
#: A stratum's weight gets at least so many decimal places, whatever the data's figures get.
_WEIGHT_DECIMALS = 4

_WORDS = {
    "nobs": "n",
    "nobs1": "n, first",
    "nobs2": "n, second",
    "nobs_reference": "n, reference",
    "rows1": "Rows, first",
    "rows2": "Rows, second",
    "diff": "Difference",
    "pvalue": "p-value",
    "pvalue_adj": "Adjusted p",
    "reject": "Rejected",
    "first_rejected": "First rejected",
    "matched_mean": "Mean",
    "matched_mean_reference": "Mean, reference",
}


def percent(alpha: float) -> str:
    """The confidence level, with all its digits."""
    level = _EXACT.multiply(_EXACT.subtract(1, Decimal(f"{float(alpha):.12g}")), 100)
    return f"{level.normalize(_EXACT):f}%"


def level(alpha: float, simultaneous: bool) -> str:
    return percent(alpha) + (" simultaneous" if simultaneous else "")


def decimals_for(estimate: float, lower: float, upper: float, alternative: str) -> int:
    """Decimal places that show three digits of an interval's width, and at least four.

    A bound that stands alone is measured from the estimate.
    """
    asked = {"larger": [lower], "smaller": [upper]}.get(alternative, [lower, upper])
    finite = [limit for limit in asked if math.isfinite(limit)]
    sizes = [upper - lower] if len(finite) == 2 else [abs(estimate - each) for each in finite]
    if math.isinf(upper - lower):
        sizes += map(abs, finite)
    return max([4, *(2 - math.floor(math.log10(size)) for size in sizes if 0 < size < math.inf)])


def figure(column: str, value: Any, decimals: int) -> str:
    """A cell of the named column. `decimals` is for figures on the scale of the results."""
    if not isinstance(value, float):
        return label(value)
    if not math.isfinite(value):
        return str(value)
    if column.startswith("pvalue"):
        upward = decimal.Context(3, decimal.ROUND_CEILING)
        return f"{upward.create_decimal(repr(float(value))):g}"
    if column == "weight":
        two_digits = 1 - math.floor(math.log10(value)) if value > 0 else 0
        decimals = max(_WEIGHT_DECIMALS, two_digits)
    return rounded(column, value, decimals)


def rounded(column: str, value: float, decimals: int, as_percent: bool = False) -> str:
    """`value`, perhaps times 100: down for the column "lower", up for "upper", else to nearest."""
    if not math.isfinite(value):
        return str(value)
    exact = Decimal(repr(float(value))).scaleb(2 if as_percent else 0, _EXACT)
    rounding = _OUTWARD.get(column, decimal.ROUND_HALF_EVEN)
    found = exact.quantize(Decimal(1).scaleb(-decimals), rounding, _EXACT)
    return f"{found:zf}" if decimals <= 12 else f"{found:zg}"


def shares(values: Sequence[float]) -> str:
    """The looks' shares of alpha, as they were given: they need not add up to 1."""
    return " : ".join(f"{value:g}" for value in values)


def looks(labels: pd.Index) -> list[str]:
    """The looks as text. Times that are all midnight are dates."""
    return (
        labels.astype(str).tolist() if labels.dtype.kind == "M" else [*map(label, keys_of(labels))]
    )


def in_words(column: str, level: str) -> str:
    """A column's header for a reader. `level` is such as "95%"."""
    return f"{level} {column}" if column in _OUTWARD else _WORDS.get(column, column.capitalize())


def without_repeats(labels: list[list[str]]) -> list[list[str]]:
    """Rows of nested labels, in which outer ones that repeat the row above are blank."""
    found = []
    for above, row in zip([[], *labels], labels, strict=False):
        outer = ["" if row[: j + 1] == above[: j + 1] else row[j] for j in range(len(row) - 1)]
        found.append([*outer, row[-1]])
    return found
