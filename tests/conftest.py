import os
from pathlib import Path

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["UHD_MODULE_PATH"] = str(Path(__file__).resolve().parents[1] / "build/uhd_modules")
os.environ["QT_QPA_PLATFORM"] = "offscreen"


def pytest_addoption(parser):
    parser.addoption("--fuzz-scale", type=int, default=1, help="multiplies the fuzz tests' rounds")


@pytest.fixture
def fuzz_scale(request):
    return request.config.getoption("--fuzz-scale")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Also the home folder, where GRC keeps its cache of blocks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
