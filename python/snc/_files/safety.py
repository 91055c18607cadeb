"""Limits on what is read, errors that name their file, and writes that stay whole."""

import contextlib
import errno
import filecmp
import itertools
import math
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from .._runtime.arguments import FilePath
from .._runtime.errors import NeedsOption
from .._runtime.signals import unfinished_files

MOST_BYTES = 1 << 30
ANY_SIZE = 1 << 62  # for files that are streamed
MOST_TEXT_BYTES = 64 << 20
MOST_VALUES = 1 << 26
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
NUMERIC = ("numbers", "range or diagonal", "logical")  # in the order in which they are chosen


def require_small_file(path: FilePath, most: int) -> None:
    if not os.path.isfile(path):
        raise ValueError("it is not a regular file")
    if (size := os.path.getsize(path)) == 0:
        raise ValueError("the file is empty")
    if size > most:
        raise ValueError(f"the file has {size >> 20} MiB, and the limit is {most >> 20} MiB")


def require_small_array(shape: Sequence[int], most: int = MOST_VALUES) -> None:
    if math.prod(int(length) for length in shape) > most or any(length < 0 for length in shape):
        raise ValueError(f"it declares an array of shape {shape}; the limit is {most} values")


class Variable(NamedTuple):
    """Stands for a file's named array. Its shape is known at once and its values are read later."""

    shape: tuple[int, ...]
    kind: str  # one of NUMERIC, "char", or the name of something that cannot be read
    read: Callable[[], np.ndarray]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def values(self, name: str, most: int = MOST_VALUES) -> np.ndarray:
        if self.kind not in (*NUMERIC, "char"):
            cure = f"; save cat(3, {name}{{:}})" if self.kind == "cell" else ""
            raise ValueError(f"{name} is a {self.kind}, not a plain array{cure}")
        require_small_array(self.shape, most)
        return self.read()


Variables = dict[str, Variable]
Opener = Callable[..., contextlib.AbstractContextManager[Variables]]
Opened = Iterator[Variables]


@contextlib.contextmanager
def reading(path: FilePath, most_bytes: int = MOST_BYTES) -> Iterator[None]:
    """Whatever a parser raises over the file's contents becomes a ValueError that names it."""
    os.stat(path)  # A missing file keeps its own kind of error.
    named = f"{os.fspath(path)}: "  # Readers may nest.
    try:
        require_small_file(path, most_bytes)
        with np.errstate(all="ignore"):  # What is not finite is refused in the end.
            yield
    except NeedsOption as error:
        raise NeedsOption(named + error.problem.removeprefix(named), *error.options) from None
    except ValueError as error:
        raise ValueError(named + str(error).removeprefix(named)) from None
    except (FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{named}the file is truncated or corrupt ({cause})") from None


@contextlib.contextmanager
def naming(path: FilePath, draft: FilePath = "") -> Iterator[None]:
    """An OSError names this file, where it would name its draft or, as from a write, none."""
    try:
        yield
    except OSError as error:
        if error.filename in (None, os.fspath(draft)):
            error.filename = os.fspath(path)
        raise


def draft_beside(target: Path) -> Path:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    unfinished_files.append(draft)
    return draft


def require_writable(path: FilePath) -> None:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", os.fspath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    if target.is_file() or not os.path.exists(path):
        draft = draft_beside(target)
        with naming(path, draft):
            draft.touch()
            draft.unlink()


def unused_name(before: str) -> str:
    names = (f"{before}{number}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def free_backup_number(*targets: Path) -> int:
    numbers = itertools.count(1)
    return next(n for n in numbers if not any(os.path.lexists(f"{t}.~{n}~") for t in targets))


def keep_older(target: Path, number: int = 0) -> str:
    """Moves a file to NAME.~1~, or the next such name that is free, and returns that."""
    backup = f"{target}.~{number or free_backup_number(target)}~"
    os.rename(target, backup)
    return backup


def move_into_place(draft: Path, target: Path, backup_number: int = 0) -> None:
    """An older file is kept, unless it is empty, the same, or a picture, which is made anew."""
    with naming(target, draft):
        if target.exists():
            shutil.copymode(target, draft)
            is_spare = target.suffix.lower() in _PICTURES or not target.stat().st_size
            if not is_spare and (backup_number or not filecmp.cmp(draft, target, shallow=False)):
                keep_older(target, backup_number)
        os.replace(draft, target)


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Opens a new file, which takes the place of `path` only once it is whole."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():  # A device or a pipe cannot be replaced.
        with naming(path), open(path, "wb") as file:
            yield file
        return
    draft = draft_beside(target)
    try:
        with naming(path, draft), open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move_into_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)
