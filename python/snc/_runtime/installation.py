"""Why GNU Radio or a compiled module cannot be imported, and the cure.

It needs only the standard library: the build runs it as a script, which prints the version
of NumPy or fails with the explanation. With --if-present it prints nothing if GNU Radio is absent.
"""

import contextlib
import importlib.util
import io
import re
import sys

_USE_SYSTEM_PYTHON = (
    "Use the Python that GNU Radio was built for (/usr/bin/python3 on Debian and Ubuntu, or the "
    "conda environment's), or a venv made from it with `-m venv --system-site-packages`."
)


def pass_on_interrupt(error: BaseException, printed: str = "") -> None:
    """A compiled module turns a Ctrl-C during its import into an ImportError."""
    if "KeyboardInterrupt" in f"{error} {error.__cause__!r} {error.__context__!r} {printed}":
        raise KeyboardInterrupt from None


def gnuradio_problem() -> str | None:
    """Says why `from gnuradio import gr` fails in this interpreter; None if it works."""
    printed = io.StringIO()  # A wrong NumPy prints pages, which would bury the cure.
    try:
        with contextlib.redirect_stderr(printed):
            importlib.import_module("gnuradio.gr")
    except (ImportError, AttributeError, ValueError) as error:
        pass_on_interrupt(error, printed.getvalue())
        numpy = sys.modules.get("numpy")
        causes = f"{error} {error.__cause__} {printed.getvalue()}"
        if numpy and re.search(r"_ARRAY_API|multiarray|ABI version|API version|dtype size", causes):
            return (
                f"GNU Radio cannot run with NumPy {numpy.__version__} from {numpy.__path__[0]}: "
                "it was built for another major version. Remove that copy with "
                f"`{sys.executable} -m pip uninstall numpy`, so that the system's is used."
            )
        return (
            f"{sys.executable} cannot import GNU Radio ({error}), which the blocks need. "
            f"Install it (`apt install gnuradio gnuradio-dev`, or `conda install -c conda-forge "
            f"gnuradio`), and then install gr-snc again. {_USE_SYSTEM_PYTHON}"
        )
    print(printed.getvalue(), end="", file=sys.stderr)
    return None


def extension_problem(error: ImportError) -> str:
    """Says why a compiled module does not load."""
    if "unknown base type" in str(error):
        return (
            "gr-snc was built with another pybind11 or compiler than GNU Radio. Rebuild it in an "
            "empty folder with those that `gnuradio-config-info --pybind --cxx` names."
        )
    if isinstance(error, ModuleNotFoundError):
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        return (
            f"gr-snc's compiled part is missing, or was built without GNU Radio or not for Python "
            f"{version}. "
            f"Build and install it again. {_USE_SYSTEM_PYTHON}"
        )
    return f"gr-snc was built for another GNU Radio ({error}). Build and install it again."


if __name__ == "__main__":
    is_present = importlib.util.find_spec("gnuradio") and importlib.util.find_spec("gnuradio.gr")
    if "--if-present" in sys.argv and not is_present:
        sys.exit()
    if problem := gnuradio_problem():
        sys.exit(problem)
    print(importlib.import_module("numpy").__version__)
