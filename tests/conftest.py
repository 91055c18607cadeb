import fcntl
import gc
import math
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.setdefault("SNC_BUILD", str(Path(__file__).resolve().parents[1] / "build"))
os.environ["UHD_MODULE_PATH"] = f"{os.environ['SNC_BUILD']}/uhd_modules"
os.environ["QT_QPA_PLATFORM"] = "offscreen"


def slowness():
    """Returns 1 on an idle host, and more the smaller the share of a core that a thread gets."""
    began, used = time.monotonic(), time.thread_time()
    while time.thread_time() < used + 0.1:
        pass
    ratio = (time.monotonic() - began) / 0.1
    return 1 if ratio < 1.4 else math.ceil(2 * ratio)


if "SNC_SLOW_MOTION" not in os.environ:  # Workers inherit it.
    os.environ["SNC_SLOW_MOTION"] = str(slowness())


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    usual = float(config.getini("timeout"))
    config.option.timeout = config.option.timeout or usual * float(os.environ["SNC_SLOW_MOTION"])


def pytest_addoption(parser):
    parser.addoption("--fuzz-scale", type=int, default=1, help="multiplies the fuzz tests' rounds")


def has_a_clock(item):
    return item.path.parent.name == "radio" or item.get_closest_marker("real_time") is not None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes the tests that have a clock, one by one. They take long, so come first."""
    items.sort(key=has_a_clock, reverse=True)
    for item in filter(has_a_clock, items):
        item.add_marker(pytest.mark.xdist_group("clock"))


def pytest_collection_finish():
    gc.freeze()  # The imports make a search for garbage slow.


@pytest.fixture
def fuzz_scale(request):
    return request.config.getoption("--fuzz-scale")


@pytest.fixture(autouse=True)
def gives_way_to_clocks(request):
    """On a busy host that would starve it, and slow motion protects the others instead."""
    if os.environ["SNC_SLOW_MOTION"] == "1" and not has_a_clock(request.node):
        os.nice(19)


@pytest.fixture(autouse=True)
def frees_earlier_radios(request):
    """Closing them holds the GIL for a second, which must not come in mid-test."""
    if request.node.get_closest_marker("real_time"):
        gc.collect()


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, tmp_path_factory, monkeypatch):
    """It is also the home folder, except that Matplotlib need not list the fonts for each test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path_factory.getbasetemp() / "matplotlib"))
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.fixture
def examples(in_own_folder, tmp_path_factory):
    """Puts every example as a program in the test's folder, and GRC's cache of its blocks.

    GRC is slow to start without that cache, so it is made once.
    """
    shared = tmp_path_factory.getbasetemp()
    shared = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / "examples"
    with open(f"{shared}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not shared.exists():
            sources = sorted(Path(__file__).resolve().parents[1].glob("examples/*.grc"))
            subprocess.run(["grcc", "-o", ".", *sources], check=True)
            shutil.copytree(".", shared)
    shutil.copytree(shared, ".", dirs_exist_ok=True)
