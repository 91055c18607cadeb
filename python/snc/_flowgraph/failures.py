"""The causes of blocks' failures, which GNU Radio itself only logs."""

import re
from collections import deque

from .extension import native_blocks

_causes: deque[str] = deque(maxlen=16)
_THROWN = re.compile(r"ERROR thread\[.*?<block (\w+).*?\]: ")  # thread_body_wrapper.h


def report(cause: str) -> None:
    _causes.append(cause)


def first() -> str | None:
    """Returns the first cause since `forget`, in a Python block or a compiled one."""
    for line in native_blocks.take_thread_failures():
        report(_THROWN.sub(r"\1 failed: ", line.decode(errors="replace")).partition("\n")[0])
    return _causes[0] if _causes else None


def forget() -> None:
    first()
    _causes.clear()
