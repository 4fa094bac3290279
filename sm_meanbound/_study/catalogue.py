"""Every interval that can be compared or simulated, by name, on a matrix of samples."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._inference import one_mean
from .._inference.samples import Samples
from .._inference.support import LOWER, UPPER, Support
from .._methods import METHODS, Choice, rivals
from .._typing import Floats


class Job(NamedTuple):
    #: Checked values, a sample in each row.
    x: Floats
    support: Support
    #: Shared among the `sides`.
    alpha: float
    sides: Sequence[int]
    seed: int


Limits = tuple[Floats, Floats]


class Entry(NamedTuple):
    limits: Callable[[Job], Limits]
    guaranteed: bool
    note: str = ""
    #: ``admit(support, nobs, one-sided alpha)`` refuses a request that is past a limit.
    admit: Callable[[Support, int, float], None] = lambda support, nobs, alpha: None


def _ours(note: str = "", **options: str) -> Entry:
    def admit(support: Support, nobs: int, alpha: float) -> None:
        one_mean.admit(support, np.array([nobs]), Choice(**options), alpha)

    def limits(job: Job) -> Limits:
        n_samples, n = job.x.shape
        codes = np.arange(n_samples).repeat(n)
        samples = Samples.from_rows(job.x.ravel(), None, codes, n_samples, job.support)
        samples = samples.as_groups() if n_samples > 1 else samples
        return one_mean.limits(samples, Choice(rng=job.seed, **options), job.alpha, job.sides)

    return Entry(limits, True, note, admit)


def _each_side(job: Job, limit: Callable[[int], Floats]) -> Limits:
    lower, upper = (
        limit(side) if side in job.sides else np.full(len(job.x), job.support.end(side))
        for side in (LOWER, UPPER)
    )
    return lower, upper


def _from_gaps(bound: Callable[[Floats, float], Floats], job: Job) -> Limits:
    def limit(side: int) -> Floats:
        if math.isinf(end := job.support.end(side)):
            return np.full(len(job.x), end)
        gap = bound(job.support.gap(job.x, side), job.alpha / len(job.sides))
        return one_mean.step_in(job.support, job.support.scale * gap, side)

    return _each_side(job, limit)


def _student(job: Job) -> Limits:
    both = rivals.student(job.x, job.alpha / len(job.sides))
    return _each_side(job, lambda side: both[side == UPPER])


def _bca(job: Job) -> Limits:
    both = rivals.bca(job.x, job.alpha / len(job.sides), job.seed)
    return _each_side(job, lambda side: both[side == UPPER])


def _admit_bca(support: Support, nobs: int, alpha: float) -> None:
    if nobs > rivals.MAX_BOOTSTRAP_NOBS:
        raise ValueError(
            f"The BCa bootstrap takes at most {rivals.MAX_BOOTSTRAP_NOBS:,} observations."
        )


def _admit_betting(support: Support, nobs: int, alpha: float) -> None:
    one_mean.require_both_ends("The betting interval", support)


CATALOGUE = {
    "phan": _ours("the default: T='anderson'"),
    "phan-l2": _ours(T="l2"),
    "phan-mean": _ours(T="mean"),
    "gaffke": _ours("its proof is a 2026 preprint", method="gaffke"),
    **{name: _ours(method=name) for name in METHODS if name not in ("phan", "gaffke")},
    "betting": Entry(
        partial(_from_gaps, rivals.betting), True, "only if the rows are not sorted", _admit_betting
    ),
    "student-t": Entry(_student, False),
    "bootstrap-bca": Entry(_bca, False, admit=_admit_bca),
    "stringer": Entry(partial(_from_gaps, rivals.stringer), False),
}
