"""A bound that holds at all sample sizes at once, by Ville's inequality.

It bets against each mean with a mixture of constant stakes, as in Waudby-Smith and Ramdas (2024)
and Orabona and Jun (2024). The stakes and their weights are this package's own: see
`docs/proofs/anytime.md`.
"""

from functools import partial

from .._backends.anytime import wealth
from .._backends.anytime.joint_wealth import JointWealth
from .._typing import Floats, Tail
from .protocol import Gaps, Method, Pool


class Anytime(Method):
    label = "method='anytime'"
    needs_both_ends = False
    pools = True
    pools_unasked = True
    pools_weights = True
    holds_at_every_look = True
    takes_bins = True
    on_request = True
    proof = "Ville's inequality"
    derived = ("the mixture of stakes",)

    def pool(self, gaps: Gaps, lengths: tuple[float, float], rough: bool) -> Pool:
        return JointWealth(gaps.boxed, lengths)

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        return wealth.bound(gaps.boxed, alpha)

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        return partial(wealth.tail, gaps.boxed)

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        return {"Method": "anytime", "Computation": "numerical"}
