"""Check the installation, and whether GNU Radio Companion can see the blocks."""

import argparse
import importlib.util
import sys
from pathlib import Path

import numpy as np

from ..._runtime.extension import has_blocks, native, upper_floor
from ..options.parsing import Options, add_switch

_PACKAGE = Path(__file__).parents[2]
_NEEDED = {name: name for name in ("scipy", "matplotlib", "tqdm", "h5py")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    add_switch(choice, "--register", "link this copy into your home folder, where GRC looks")
    add_switch(choice, "--unregister", "remove those links")


def _about_blocks(options: Options) -> dict[str, str]:
    try:
        registration = upper_floor("_cli.runs.registration")
    except ImportError as error:
        if options.register or options.unregister or has_blocks():
            raise
        return {"blocks": f"none: {error}"}
    if options.register:
        registration.register()
    elif options.unregister:
        registration.unregister()
    return registration.findings()


def main(options: Options) -> int:
    lines = {
        "gr-snc": f"{native.version} in {_PACKAGE}",
        "Python": f"{sys.version.split()[0]} at {sys.executable}, with NumPy {np.__version__}",
        "SIMD": f"{native.chosen_backend()}, of {', '.join(native.backends())}",
    }
    if not native.has_xsimd:
        lines["SIMD"] += "; slower, as it was built without xsimd"
    needed = _NEEDED | ({"zmq": "pyzmq"} if has_blocks() else {})
    missing = [name for module, name in needed.items() if not importlib.util.find_spec(module)]
    lines["packages"] = f"NO: this Python lacks {', '.join(missing)}" if missing else "all present"
    lines |= _about_blocks(options)
    for label, value in lines.items():
        print(f"{label:11} {value}")
    return int(any(value.startswith("NO") for value in lines.values()))
