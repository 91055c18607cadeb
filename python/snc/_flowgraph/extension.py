"""The compiled blocks and messages."""

from .._runtime.extension import require_blocks

require_blocks()

from .. import _native_blocks as native_blocks  # noqa: E402

__all__ = ["native_blocks"]
