"""Options that name a Python function of the user's, as MODULE:FUNCTION."""

import contextlib
import functools
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from .parsing import add


def add_cost(parser: Any) -> None:
    add(parser, "--cost", None, "your own radar cost, to import", metavar="MODULE:FUNCTION")


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Whatever the user's code raises would otherwise look like ours, or end us in silence."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{os.path.basename(place.filename)}, line {place.lineno}"
        raise ValueError(f"{name} raised {type(error).__name__}: {error} ({where})") from error


@functools.cache
def _module_at(path: Path) -> ModuleType:
    """Imports this very file, even if a module of its name has been imported from elsewhere."""
    name = path.stem
    while name in sys.modules:
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader  # as the name ends in .py
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def imported(name: str) -> Callable[..., Any]:
    """The module may also be the path of a .py file. Its folder is searched first."""
    module, _, function = name.rpartition(":")
    if not module or not function.isidentifier():
        raise ValueError(f"{name!r} is not of the form MODULE:FUNCTION, such as mine.py:precoder")
    file = Path(module.removesuffix(".py") + ".py").absolute()
    sys.path.insert(0, str(file.parent))
    if module.endswith(".py"):
        file.stat()  # A missing file is named, and no installed module is taken for it.
    with _blaming(module):
        loaded = _module_at(file) if file.is_file() else importlib.import_module(file.stem)
    if not callable(found := getattr(loaded, function, None)):
        raise ValueError(f"{module} has no function {function!r}")

    @functools.wraps(found)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with _blaming(name):
            return found(*arguments, **keywords)

    return call


def imported_if_given(name: str | None) -> Callable[..., Any] | None:
    return imported(name) if name else None
