"""The causes of blocks' failures are kept here, as GNU Radio itself only logs them."""

import re
from collections import deque

from .._runtime.extension import native

_causes: deque[str] = deque(maxlen=16)
_THROWN = re.compile(r"ERROR thread\[.*?<block (\w+).*?\]: ")  # thread_body_wrapper.h


def described(error: BaseException) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'error'}: {error.strerror or error}"
    is_ours = isinstance(error, ValueError | RuntimeError | ImportError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def report(cause: str) -> None:
    _causes.append(cause)


def first() -> str | None:
    """Returns the first cause since `forget`, in a Python block or a compiled one."""
    for line in native.take_thread_failures():
        report(_THROWN.sub(r"\1 failed: ", line.decode(errors="replace")).partition("\n")[0])
    return _causes[0] if _causes else None


def forget() -> None:
    first()
    _causes.clear()
