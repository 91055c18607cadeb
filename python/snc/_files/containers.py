"""Tells a file of named arrays by its first bytes, whatever it is called."""

from pathlib import Path

from .._runtime.arguments import FilePath
from . import matlab, numpy_files, octave
from .variables import Opener

_BY_SIGNATURE: dict[bytes, Opener] = {
    b"\x93NUMPY": numpy_files.open_npy,
    b"PK\x03\x04": numpy_files.open_npz,
    b"PK\x05\x06": numpy_files.open_npz,
    b"MATLAB 7.3 MAT": matlab.open_mat73,
    b"MATLAB 5.0 MAT": matlab.open_mat,
}


def opener_for(path: FilePath) -> Opener | None:
    """None for text and raw samples."""
    with open(path, "rb") as file:
        head = file.read(516)
    if head.startswith(b"MATLAB") and head[512:] == b"\x89HDF":
        return matlab.open_mat73
    for signature, opener in _BY_SIGNATURE.items():
        if head.startswith(signature):
            return opener
    if head.startswith(b"#") and b"\n# name: " in head and b"\n# type: " in head:
        return octave.open_text
    suffix = Path(path).suffix.lower()
    if head.startswith((b"Octave-1-", b"\x1f\x8b\x08")) and suffix == ".mat":
        raise ValueError("Octave's -binary and -zip forms are not read; save it with -v7")
    if suffix in (".npy", ".npz"):
        raise ValueError("it is not a NumPy file, or is corrupt")
    if head.startswith(b"\x89HDF"):
        if suffix == ".mat":
            return matlab.open_mat73
        raise ValueError("plain HDF5 does not say which axis comes first; save it as .npy or .mat")
    # Version 4 has no signature; a comment means text.
    return matlab.open_mat if suffix == ".mat" and not head.startswith(b"#") else None
