"""Limits on what is read, errors that name the file, and writes that never leave half a file."""

import contextlib
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from .._runtime.arguments import FilePath

MOST_BYTES = 1 << 30
MOST_TEXT_BYTES = 64 << 20
MOST_VALUES = 1 << 26


def require_small_file(path: FilePath, most: int = MOST_BYTES) -> None:
    size = os.stat(path).st_size
    if not os.path.isfile(path):
        raise ValueError("it is not a regular file")
    if size == 0:
        raise ValueError("the file is empty")
    if size > most:
        raise ValueError(f"the file has {size >> 20} MiB, and the limit is {most >> 20} MiB")


def require_small_array(shape: Sequence[int], most: int = MOST_VALUES) -> None:
    if math.prod(int(length) for length in shape) > most or any(length < 0 for length in shape):
        raise ValueError(
            f"it declares an array of shape {tuple(shape)}; the limit is {most} values"
        )


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Whatever a parser raises over the file's contents becomes a ValueError that names it."""
    # A missing or unreadable file keeps its own kind of error.
    os.close(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{os.fspath(path)}: the file is truncated or corrupt ({cause})") from None


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is whole."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():  # A device or a pipe cannot be replaced.
        with open(path, "wb") as file:
            yield file
        return
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
