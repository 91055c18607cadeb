"""Our own files are NumPy archives that carry the name and version of their format."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arguments import FilePath
from .containers import opener_for
from .safety import Variables, reading, replacing


class Stored:
    """Gives a file's arrays by name, and checks the size of each before it is read."""

    def __init__(self, variables: Variables, most_values: int) -> None:
        self._variables = variables
        self._most_values = most_values

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> Any:
        if name not in self._variables:
            raise ValueError(f"'{name}' is missing, so the file is corrupt")
        values = self._variables[name].values(name, self._most_values)
        # MATLAB has no scalars, only arrays of one element.
        return values.item() if values.size == 1 and values.ndim <= 2 else values


class Format(NamedTuple):
    kind: str
    version: int

    def write(self, path: FilePath, arrays: dict[str, Any], for_matlab: bool = False) -> None:
        arrays = {"format": f"gr-snc {self.kind}", "version": self.version, **arrays}
        packed = io.BytesIO()  # A zip file that meets a full disk fails again as it is freed.
        if for_matlab:
            from scipy.io import savemat  # slow to import, and seldom needed

            savemat(packed, arrays, do_compression=True)  # which brings a checksum
        else:
            np.savez(packed, **arrays)
        with replacing(path) as file:
            file.write(packed.getbuffer())

    @contextlib.contextmanager
    def opened(self, path: FilePath, most_values: int) -> Iterator[Stored]:
        """Errors, the caller's too, come out as ValueErrors that name the file."""
        with reading(path):
            opener = opener_for(path)
            with opener(path) if opener else contextlib.nullcontext({}) as variables:
                stored = Stored(variables, most_values)
                if "format" not in stored or str(stored["format"]) != f"gr-snc {self.kind}":
                    raise ValueError(f"it is not a gr-snc {self.kind} file")
                if stored["version"] not in range(1, self.version + 1):
                    raise ValueError(
                        f"it has {self.kind} format version {stored['version']}, and this gr-snc "
                        f"reads up to version {self.version}; a newer file needs a newer gr-snc"
                    )
                yield stored
