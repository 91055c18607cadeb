"""The progress bar."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[int, int], None]]:
    from tqdm import tqdm

    with tqdm(
        desc=label,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        total=1,
        disable=not shown,
    ) as bar:

        def show(done: int, total: int) -> None:
            bar.update(done / total - bar.n)

        yield show
