"""Links that let GNU Radio Companion find this copy, and checks that it does."""

import importlib.util
import inspect
import os
import site
import subprocess
import sys
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..._flowgraph.extension import native_blocks
from ..._runtime.extension import native

_PACKAGE = Path(__file__).parents[2]
_SAMPLE = "snc_snc_precoder.block.yml"


def _block_folder() -> Path | None:
    """Finds the GRC block files, under the install prefix or in the source tree."""
    places = [parent / "share/gnuradio/grc/blocks" for parent in _PACKAGE.parents]
    places.insert(0, Path(__file__).resolve().parents[4] / "grc")
    return next((place for place in places if (place / _SAMPLE).exists()), None)


def _grc_config() -> Any:
    from gnuradio.grc.core.Config import Config

    known = inspect.signature(Config).parameters
    prefix = {"install_prefix": gr.prefix()} if "install_prefix" in known else {}  # after 3.10
    return Config(gr.version(), prefs=gr.prefs(), **prefix)


def _home_blocks() -> list[Path]:
    """Returns where GRC looks for a user's blocks, and then where it did before version 3.10.11."""
    folder = getattr(_grc_config(), "hier_block_lib_dir", None)
    if folder is None:  # after 3.10
        folder = importlib.import_module("gnuradio.grc.paths").get_state_directory()
    return [Path(folder, "gr-snc"), Path.home() / ".grc_gnuradio" / "gr-snc"]


def _home_package() -> Path:
    """GRC runs flowgraphs with the system's Python, which finds packages here."""
    return Path(site.getusersitepackages()) / "gnuradio" / "snc"


def unregister() -> None:
    blocks = [link for folder in _home_blocks() for link in folder.glob("snc*.yml")]
    for link in (*blocks, _home_package()):
        if link.is_symlink():
            link.unlink()


def register() -> None:
    folder = _block_folder()
    package = _PACKAGE.resolve()
    if folder is None:
        raise RuntimeError("this installation has no GRC block files; install it again")
    unregister()
    home = _home_blocks()[0]
    links = {home / path.name: path for path in folder.glob("snc*.yml")}
    if not _home_package().exists():
        links[_home_package()] = package
    for link, target in links.items():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)


def _grc_sees_blocks() -> bool:
    return any(
        _SAMPLE in names and os.path.exists(Path(folder, _SAMPLE))
        for path in _grc_config().block_paths
        for folder, _, names in os.walk(path)
    )


def _grc_can_import() -> bool:
    interpreter = os.path.realpath(sys.executable)  # outside any venv
    check = subprocess.run(
        [interpreter, "-c", "from gnuradio.snc import snc_precoder"], capture_output=True
    )
    return check.returncode == 0


def _built_with(flag: str) -> str:
    try:
        report = subprocess.run(["gnuradio-config-info", flag], capture_output=True, text=True)
    except OSError:
        return "unknown"
    return report.stdout.partition("\n")[0].strip()


def findings() -> dict[str, str]:
    major, minor = native_blocks.pybind11
    cure = "NO: run `gr_snc doctor --register`"
    # Had any of the first three been wrong, the import would have failed and said so.
    return {
        "GNU Radio": gr.version(),
        "pybind11": f"{major}.{minor}; GNU Radio's is {_built_with('--pybind')}",
        "compiler": f"{native.compiler}; GNU Radio's is {_built_with('--cxx')}",
        "GRC blocks": "listed" if _grc_sees_blocks() else cure,
        "GRC import": "works" if _grc_can_import() else cure,
    }
