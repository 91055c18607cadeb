"""A limit of one thread on NumPy's linear algebra, for work made of many small products.

A BLAS gains nothing from its threads on those, and leaves them spinning on the other cores.
"""

import contextlib
import threading
from collections.abc import Iterator

import numpy.linalg  # noqa: F401 (it loads the BLAS)
from threadpoolctl import ThreadpoolController

# Found now: the search would deadlock with a block's thread that loads a library.
_libraries = ThreadpoolController()
_lock = threading.Lock()
_limits: list[contextlib.ExitStack] = []  # one for each caller that is inside


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it ends when the last thread leaves."""
    with _lock:
        _limits.append(contextlib.ExitStack())
        _limits[-1].enter_context(_libraries.limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().close()
