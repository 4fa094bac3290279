"""The factor C by which a bound on the inversion integral's modulus improves on Chernoff's."""

import numpy as np
from scipy import special

from ..._typing import Bools, Floats

#: Where the integrand of C is evaluated, in units of its width. Any ascending list from 0 is valid.
_HEIGHTS = np.array([0, 0.45, 0.9, 1.4, 2, 2.8, 4, 6, 10, 20, 60])


def log_factor(A: Floats, y: Floats, alive: Bools, reach: Floats) -> Floats:
    """At least ln C, from `BoxedSamples.moduli` for [case, cell, piece]. `reach` is s M.

    In units of s, the integrand is log-convex in t^2. So it is under its chords, whose integrals
    are error functions. Past the last node only its last two factors are taken to fall.
    """
    A, room = np.where(alive, A, 1e200), 1 - reach
    width = 1 / np.sqrt(A.min(axis=2).sum(axis=1) + 1 + (reach / room) ** 2)
    t = width[:, None] * _HEIGHTS
    y = np.where(alive, y, 1)
    A, logs = A / y, np.zeros(t.shape)
    for j in range(1, len(_HEIGHTS)):
        each = A * np.log1p(t[:, j, None, None] ** 2 * y)
        logs[:, j] = -each.min(axis=2).sum(axis=1) / 2
    far = np.exp(logs[:, -1]) * np.arcsinh(room / (t[:, -1] * reach)) / room
    logs -= (np.log1p(t**2) + np.log(room[:, None] ** 2 + (t * reach[:, None]) ** 2)) / 2
    root = np.sqrt(np.maximum(-np.diff(logs) / np.diff(t**2), 0))
    root = np.maximum(root, 1e-300)
    ends = [np.exp(logs[:, s]) * special.erfcx(root * t[:, s]) for s in (np.s_[:-1], np.s_[1:])]
    chords = (ends[0] - ends[1] * (1 - 1e-12)) * (np.sqrt(np.pi) / 2) / root
    parts = np.fmin(chords, np.exp(logs[:, :-1]) * np.diff(t))
    return np.minimum(np.log((parts.sum(axis=1) + far) / np.pi) + 1e-9, 0)
