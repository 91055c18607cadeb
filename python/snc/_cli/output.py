"""Where results go: checks on file names, tables, warnings, and a clean stdout."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

from .parsing import Options


def require_folder_of(*paths: str | None) -> None:
    """Finds a mistyped output name before the work, not after it."""
    for path in filter(None, paths):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise FileNotFoundError(errno.ENOENT, "its folder does not exist", path)


def shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def print_by_user(results: dict[str, Any], columns: dict[str, tuple[str, str]]) -> None:
    """`columns` gives a title and a format for each key. Its result has a value per user."""
    print("user", *(title for title, _ in columns.values()), sep="  ")
    for user, values in enumerate(zip(*(results[key] for key in columns), strict=True)):
        cells = zip(values, columns.values(), strict=True)
        print(
            f"{user:4}", *(shown(v, form).rjust(len(title)) for v, (title, form) in cells), sep="  "
        )


def show_warning(options: Options, message: Any, *origin: Any, **more: Any) -> None:
    """For `warnings.showwarning`: one line, with this command's flags for the arguments named."""
    arguments = re.findall(r"\b(?:[a-z]+_[a-z_]+|metric|spacing)\b", str(message))
    names = dict.fromkeys(name.removesuffix("_deg") for name in arguments)
    flags = ", ".join(f"--{name.replace('_', '-')}" for name in names if name in options)
    from tqdm import tqdm  # which keeps a progress bar out of the line

    tqdm.write(f"gr_snc: warning: {message}" + (f" ({flags})" if flags else ""), sys.stderr)


@contextlib.contextmanager
def logs_on_stderr() -> Iterator[None]:
    """GNU Radio logs to stdout, where it would spoil results that a program is to read."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)
