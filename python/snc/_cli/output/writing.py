"""Checks of file names, tables and warnings, and a clean stdout."""

import contextlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from ..._files.safety import replacing, require_writable
from ..._files.sigmf_writer import files_of
from ..._runtime.arguments import FilePath
from ..._runtime.errors import flag_of
from ..._runtime.progress import print_beside_bars
from ..options.parsing import Options

# The options that name files to read.
_INPUTS = (
    *("send", "channel", "symbols", "samples", "bank", "calibration"),
    *("pattern", "steering_table", "file", "recording", "from_log"),
)


def _files_read(options: Options) -> Iterator[str]:
    for given in filter(None, (getattr(options, name, None) for name in _INPUTS)):
        for path in given if isinstance(given, list) else [given]:
            if not isinstance(path, str):  # The demo's `symbols` is a count.
                continue
            yield path
            if path.endswith((".sigmf-data", ".sigmf-meta")) or not os.path.exists(path):
                yield from files_of(path)


def require_outputs(options: Options, *paths: FilePath | None) -> None:
    """Refuses, before the work, an output that cannot be written or that is also an input."""
    read = [path for path in _files_read(options) if os.path.isfile(path)]
    written = set()
    for path in (path for path in paths if path):
        require_writable(path)
        if os.path.exists(path) and not os.path.isfile(path):
            continue
        if os.path.exists(path) and any(os.path.samefile(path, other) for other in read):
            raise ValueError(f"{path} is an input too; give the output another name")
        if (real := os.path.realpath(path)) in written:
            raise ValueError(f"{path} is named for two outputs")
        written.add(real)


@contextlib.contextmanager
def drafts_of(paths: Sequence[FilePath]) -> Iterator[list[str]]:
    """Returns names to write to in place of these. The files appear together, if all goes well.

    The draft of an empty name is thrown away.
    """
    with tempfile.TemporaryDirectory() as folder:
        suffixes = [os.path.splitext(path)[1] for path in paths]
        drafts = [os.path.join(folder, f"{k}{suffix}") for k, suffix in enumerate(suffixes)]
        yield drafts
        with contextlib.ExitStack() as copies:
            for draft, path in zip(drafts, paths, strict=True):
                if path:
                    with open(draft, "rb") as source:
                        copy = copies.enter_context(replacing(path))
                        shutil.copyfileobj(source, copy)
                        copy.flush()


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
    """Shows a warning on one line, with this command's flags for the arguments that it names."""
    arguments = re.findall(r"\b(?:[a-z]+_[a-z_]+|metric|spacing)\b", str(message))
    known = (name for name in arguments if name.removesuffix("_deg") in options)
    flags = ", ".join(dict.fromkeys(map(flag_of, known)))
    print_beside_bars(f"gr_snc: warning: {message}" + (f" ({flags})" if flags else ""))


@contextlib.contextmanager
def logs_on_stderr() -> Iterator[TextIO]:
    """GNU Radio logs to stdout, where it would spoil results that a program is to read.

    Gives the real stdout, for those results.
    """
    sys.stdout.flush()
    with open(os.dup(1), "w") as stdout:
        try:
            os.dup2(2, 1)
            yield stdout
        finally:
            os.dup2(stdout.fileno(), 1)
