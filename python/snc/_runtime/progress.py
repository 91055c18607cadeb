"""Long jobs show their progress with this bar."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any


@functools.cache
def _bar_class() -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # A thread could hold a lock at the moment when a sweep forks.

    Bar.set_lock(threading.RLock())  # tqdm's own is shared with workers, which may die holding it.
    return Bar


def print_beside_bars(line: str) -> None:
    _bar_class().write(line, sys.stderr)


@contextlib.contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[int, int], None]]:
    with _bar_class()(
        desc=label,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        total=1,
        disable=not shown,
    ) as bar:

        def show(done: int, total: int) -> None:
            bar.update(done / total - bar.n)

        yield show
