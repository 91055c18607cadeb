"""A file's format by its first bytes, whatever the file is called."""

import re
from pathlib import Path

from .._runtime.arguments import FilePath
from . import matlab, numpy_files, octave
from .safety import Opener

_READ: dict[bytes, Opener] = {
    rb"\x93NUMPY": numpy_files.open_npy,
    rb"PK(\x03\x04|\x05\x06)": numpy_files.open_npz,
    rb"MATLAB( 5\.0 MAT| 7\.3 MAT|.{506}\x89HDF)": matlab.open_mat,
    rb"(?=#)(?=.*\n# name: ).*\n# type: ": octave.open_text,
}
_NOT_READ = {
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"(.{512})?\x89HDF": "HDF5 or NetCDF-4, which does not say which axis comes first,",
    rb'(\xef\xbb\xbf)?(?=[\s -~]{8})\s*(\{\s*"|\[\s*([\[{"]|[-+\d.eE]+\s*,))': "JSON",
    rb"(.*\n)?[ \t]*(?i:horizontal)[ \t]+\d+\s*\n": "MSI (Planet)",
    rb"(?i)(.*\n)?[ \t]*#(\s*([kmg]?hz|[syz]|ma|db|ri|r\s+[\d.]+)\b){3,5}\s*[!\n]": "Touchstone",
    rb"Octave-1-|\x1f\x8b\x08": "gzip, like Octave's -zip and -binary,",
    rb"[\x07\x09]\x07\x02\x00.{0,150}rx_rate": "A File Meta Sink's inline header",
}


def opener_for(path: FilePath) -> Opener | None:
    """Returns the function that opens this file, or None for text and raw samples."""
    with open(path, "rb") as file:
        head = file.read(2048)
        suffix = Path(path).suffix.lower()
    for signature, opener in _READ.items():
        if re.match(signature, head, re.DOTALL):
            return opener
    names = [name for signature, name in _NOT_READ.items() if re.match(signature, head, re.DOTALL)]
    for name in names + ["Touchstone"] * bool(re.fullmatch(r"\.s\d+p", suffix)):
        raise ValueError(f"{name} is not read; save the array alone as .npy, .mat (-v7) or CSV")
    if suffix in (".npy", ".npz"):
        raise ValueError("it is not a NumPy file, or is corrupt")
    # Version 4 has no signature; a comment means text.
    return matlab.open_mat if suffix == ".mat" and not head.startswith(b"#") else None
