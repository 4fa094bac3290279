"""A progress bar that appears only for a long call, and only where a person can see it.

The delay runs from the start of the call, as a slow call may be made of many quick loops.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1

_Item = TypeVar("_Item")


@dataclass(eq=False)
class _Loop:
    #: None if the number of steps is not known.
    total: int | None
    unit: str
    done: int = 0


class _Bar:
    """One line for a whole call. It counts the steps of the outermost loop that is running."""

    def __init__(self) -> None:
        #: The loops that are running, from the outermost.
        self.loops: list[_Loop] = []
        self._due = time.monotonic() + DELAY_SECONDS
        self._shown: _Loop | None = None
        self._line: Any = None

    def draw(self) -> None:
        """Bring the line up to date, if that is due."""
        now = time.monotonic()
        if now < self._due or not self.loops:
            return
        if not _watched():
            self._due = math.inf
            return

        self._due = now + _REDRAW_SECONDS
        loop = self.loops[0]
        if loop is self._shown:
            self._line.n = loop.done
            self._line.refresh()
        else:
            self._show(loop)

    def _show(self, loop: _Loop) -> None:
        # The text bar works in notebooks too, where the widget bar needs ipywidgets.
        from tqdm import tqdm

        self.clear()
        self._shown = loop
        unit = f" {loop.unit}"
        self._line = tqdm(
            total=loop.total, initial=loop.done, unit=unit, desc="sm_meanbound", leave=False
        )

    def clear(self) -> None:
        if self._line is not None:
            self._line.close()


_current: ContextVar[_Bar | None] = ContextVar("bar", default=None)


def _watched() -> bool:
    """Whether standard error is a terminal or a notebook cell. tqdm knows only the first."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return getattr(sys.stderr, "isatty", bool)()


@contextmanager
def one_bar() -> Iterator[None]:
    """Let all the loops inside share one bar, and its delay."""
    bar = _Bar()
    token = _current.set(bar)
    try:
        yield
    finally:
        _current.reset(token)
        bar.clear()


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], None]]:
    """A function that advances a loop of `total` steps by some of them."""
    shared = _current.get()
    bar = shared or _Bar()
    loop = _Loop(total, unit)

    def advance(steps: int) -> None:
        loop.done += steps
        bar.draw()

    # A loop of one step has no progress to show, so one inside it is counted instead.
    counted = total is None or total > 1
    if counted:
        bar.loops.append(loop)
    try:
        bar.draw()
        yield advance
    finally:
        if counted:
            bar.loops.remove(loop)
        if shared is None:
            bar.clear()


def track(items: Sequence[_Item], unit: str) -> Iterator[_Item]:
    """Iterate over `items` under the bar."""
    with progress(len(items), unit) as advance:
        for item in items:
            yield item
            advance(1)
