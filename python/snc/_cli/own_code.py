"""Options that name a Python function of the user's, as MODULE:FUNCTION."""

import functools
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .parsing import add


def add_cost(parser: Any) -> None:
    add(parser, "--cost", None, "your own radar cost, to import", metavar="MODULE:FUNCTION")


def imported(name: str) -> Callable[..., Any]:
    """The module may also be the path of a .py file. Its folder is searched first."""
    module, _, function = name.rpartition(":")
    if not module or not function.isidentifier():
        raise ValueError(f"{name!r} is not of the form MODULE:FUNCTION, such as mine.py:precoder")
    path = Path(module)
    sys.path.insert(0, str(path.parent.resolve()))
    found = getattr(importlib.import_module(path.name.removesuffix(".py")), function, None)
    if not callable(found):
        raise ValueError(f"{module} has no function {function!r}")

    @functools.wraps(found)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return found(*arguments, **keywords)
        except (ValueError, RuntimeError, OSError) as error:  # or it would look like one of ours
            raise ValueError(f"{name} raised {type(error).__name__}: {error}") from error

    return call


def imported_if_given(name: str | None) -> Callable[..., Any] | None:
    return imported(name) if name else None
