"""The sums that `docs/proofs/boxes.md` puts floors under, a term at a time."""

import math


def log_product(gaps, counts, u, v, s):
    """The sum of ln(1 + s x), for x = u (gap - v)."""
    x = u * (gaps - v)
    return math.fsum(count * math.log1p(s * each) for count, each in zip(counts, x, strict=True))


def log_modulus(gaps, counts, u, v, s, t):
    """The sum of ln(1 + t^2 a^2), for a = s x / (1 + s x)."""
    x = u * (gaps - v)
    a = s * x / (1 + s * x)
    return math.fsum(counts * [math.log1p(square) for square in ((t * a) ** 2).tolist()])
