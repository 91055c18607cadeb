import os

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Also the home folder, where GRC keeps its cache of blocks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
