"""A progress bar that appears only for long work, and only where a person can see it."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeVar

DELAY_SECONDS = 2.0

_Item = TypeVar("_Item")


def _watched() -> bool:
    """Whether standard error is a terminal or a notebook cell."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return getattr(sys.stderr, "isatty", bool)()


class Progress:
    """Context manager that opens a tqdm bar once `DELAY_SECONDS` have passed."""

    def __init__(self, total: int, unit: str) -> None:
        self._total = total
        self._unit = unit
        self._done = 0
        self._due = time.monotonic() + DELAY_SECONDS
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() >= self._due and self._done < self._total and _watched():
            # The text bar works in notebooks too, where the widget bar needs ipywidgets.
            from tqdm import tqdm

            self._bar = tqdm(
                desc="sm_meanbound",
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                leave=False,
            )


def track(items: Sequence[_Item], unit: str) -> Iterator[_Item]:
    """Iterate over `items` under a `Progress`."""
    with Progress(len(items), unit) as progress:
        for item in items:
            yield item
            progress.advance()
