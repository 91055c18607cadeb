"""The wheel's requirements, for scikit-build-core.

Beside GNU Radio, NumPy is pinned to the version that it runs with. Otherwise pip would upgrade
it to suit the newest SciPy, and GNU Radio would no longer import.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any


def dynamic_metadata(field: str, settings: Any = None, project: Any = None) -> list[str]:
    check = Path(__file__).parents[1] / "python" / "snc" / "_runtime" / "installation.py"
    # pip hides the installed packages from a build through PYTHONPATH.
    outside = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    found = subprocess.run(
        [sys.executable, check, "--if-present"], env=outside, capture_output=True, text=True
    )
    if found.returncode:
        sys.exit(found.stderr)
    version = found.stdout.strip()
    wanted = [f"numpy=={version}", "pyzmq"] if version else ["numpy"]
    return [*wanted, "scipy", "matplotlib", "tqdm", "h5py", "threadpoolctl"]
