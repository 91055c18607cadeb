"""This module loads the compiled part, or says what stands in the way."""

import importlib
from typing import Any

from . import installation

if problem := installation.gnuradio_problem():
    raise ImportError(problem)
try:
    native: Any = importlib.import_module(".._native", __package__)
except ImportError as error:
    installation.pass_on_interrupt(error)
    raise ImportError(installation.extension_problem(error)) from error
