"""Writes a multi-channel SigMF recording as a stream."""

import hashlib
import json
import os
import re
from collections.abc import Iterable

import numpy as np

from .._runtime.arguments import FilePath
from .._runtime.extension import native
from .safety import replacing


def write_recording(
    name: FilePath, blocks: Iterable[np.ndarray], channels: int, sample_rate: float, about: str
) -> str:
    """Writes (samples, channels) blocks to NAME.sigmf-data and -meta, and returns the latter."""
    stem = re.sub(r"\.sigmf(-data|-meta)?$", "", os.fspath(name))
    digest = hashlib.sha512()
    with replacing(f"{stem}.sigmf-meta") as meta, replacing(f"{stem}.sigmf-data") as data:
        for block in blocks:
            interleaved = block.astype("<c8").tobytes()
            digest.update(interleaved)
            data.write(interleaved)
        fields = {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:num_channels": channels,
            "core:sample_rate": sample_rate,
            "core:sha512": digest.hexdigest(),
            "core:recorder": f"gr-snc {native.version}",
            "core:description": about,
        }
        document = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
        meta.write(json.dumps(document, indent=2).encode())
        meta.flush()
    return f"{stem}.sigmf-meta"
