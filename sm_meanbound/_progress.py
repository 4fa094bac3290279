"""A progress bar that appears only for long work, and only where a person can see it."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

DELAY_SECONDS = 2.0

_Item = TypeVar("_Item")


def _watched() -> bool:
    """Whether standard error is a terminal or a notebook cell. tqdm knows only the first."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return getattr(sys.stderr, "isatty", bool)()


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], Any]]:
    """A function that advances the bar by some steps."""
    if total in (0, 1) or not _watched():
        yield lambda steps: None
        return
    # The text bar works in notebooks too, where the widget bar needs ipywidgets.
    from tqdm import tqdm

    settings: dict[str, Any] = {"desc": "sm_meanbound", "leave": False, "delay": DELAY_SECONDS}
    with tqdm(total=total, unit=f" {unit}", **settings) as bar:
        yield bar.update


def track(items: Sequence[_Item], unit: str) -> Iterator[_Item]:
    """Iterate over `items` under a bar."""
    with progress(len(items), unit) as advance:
        for item in items:
            yield item
            advance(1)
