"""NumPy's linear algebra is held to one thread here, for work made of many small products.

OpenBLAS gains nothing from its threads on those, and leaves them spinning on the other cores.
"""

import contextlib
import ctypes
import functools
import importlib
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_counts_before: list[int] = []  # one for each caller that is inside


@functools.cache
def _controls() -> tuple[Any, Any] | None:
    """Finds OpenBLAS's functions to get and set its threads, whose names vary with its build."""
    library = ctypes.CDLL(importlib.import_module("numpy.linalg._umath_linalg").__file__)
    for name in "openblas_{}", "openblas_{}64_", "scipy_openblas_{}", "scipy_openblas_{}64_":
        with contextlib.suppress(AttributeError):
            return library[name.format("get_num_threads")], library[name.format("set_num_threads")]
    return None


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """With any other BLAS, it does nothing."""
    get_count, set_count = _controls() or (lambda: 1, lambda count: None)
    with _lock:
        _counts_before.append(get_count())
        set_count(1)
    try:
        yield
    finally:
        with _lock:
            set_count(_counts_before.pop())
