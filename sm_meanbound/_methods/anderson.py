"""Anderson's (1969) bound: the mean of the lower edge of a confidence band for the CDF."""

import numpy as np

from .._typing import Floats, Tail
from . import envelope
from .protocol import Gaps, Method, row_by_row


class Anderson(Method):
    label = "method='anderson'"
    needs_both_ends = False
    proof = "peer reviewed"

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        return envelope.induced_gap(gaps, envelope.widths("ks", gaps.nobs, alpha))

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        """The level of the narrowest band whose bound reaches v."""

        def tail_of(row: int, v: Floats) -> Floats:
            n = int(gaps.nobs[row])
            values, counts = gaps.entries(row)
            counts = counts[values > 0]
            values = values[values > 0]

            # Equation (1) of `docs/proofs/simple-bounds.md` is linear in the band's width between
            # these points.
            bounds = np.append(0, np.cumsum((values * counts)[::-1])) / n
            widths = np.append(0, np.cumsum(counts))[::-1] / n
            return envelope.level(n, np.interp(v, bounds, widths))

        return row_by_row(tail_of)

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        return {"Method": "anderson", "Computation": envelope.computation(gaps.nobs)}
