"""The compiled parts, or what stands in their way."""

import functools
import importlib.util
from typing import Any

from . import installation

try:
    importlib.import_module("numpy")
    from .. import _native as native
except ImportError as error:
    installation.pass_on_interrupt(error)
    raise ImportError(installation.extension_problem(error)) from error

__all__ = ["has_blocks", "native", "require_blocks", "upper_floor"]
_PACKAGE = __name__.removesuffix("._runtime.extension")


def has_blocks() -> bool:
    """Says whether the blocks were built, without loading GNU Radio."""
    return importlib.util.find_spec(f"{_PACKAGE}._native_blocks") is not None


@functools.cache
def require_blocks() -> None:
    """Raises an ImportError that says what to install, unless GNU Radio and our blocks load."""
    if problem := installation.gnuradio_problem():
        raise ImportError(problem)
    try:
        importlib.import_module(f"{_PACKAGE}._native_blocks")
    except ImportError as error:
        installation.pass_on_interrupt(error)
        raise ImportError(installation.extension_problem(error)) from error


def upper_floor(module: str) -> Any:
    """Imports one of our modules that needs GNU Radio, once a user has asked for what it does."""
    require_blocks()
    return importlib.import_module(f"{_PACKAGE}.{module}")
