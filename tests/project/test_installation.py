"""Staged installs and simulated faults. `./run check installs` tries the real ones."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import BUILD, ROOT, gr_snc


def printed(*command, fails=False):
    done = subprocess.run(command, capture_output=True, text=True)
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    return " ".join((done.stdout + done.stderr).split())


@pytest.fixture
def outside_the_checkout(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_an_installed_copy_serves_python_grc_and_cpp(outside_the_checkout, tmp_path):
    manifest, prefix = BUILD / "install_manifest.txt", tmp_path / "prefix"
    kept = manifest.rename(BUILD / "kept_manifest") if manifest.exists() else None  # for uninstall
    try:
        printed("cmake", "--install", BUILD, "--prefix", prefix)
    finally:
        shutil.move(manifest, "manifest")
        if kept:
            kept.rename(manifest)
    assert "GRC blocks listed GRC import works" in printed(
        prefix / "bin/gr_snc", "doctor", "--register"
    )
    printed("cmake", "-S", ROOT / "examples/cpp", "-B", "cpp", f"-DCMAKE_PREFIX_PATH={prefix}")
    printed("cmake", "--build", "cpp")
    assert "3 symbols, 0 violations" in printed("cpp/precode_example")
    printed("cmake", "-DMANIFEST=manifest", "-P", ROOT / "cmake/Uninstall.cmake")
    assert not [path for path in prefix.rglob("*") if path.is_file() or "snc" in path.name]


def test_doctor_registers_the_checkout(outside_the_checkout):
    assert "GRC blocks listed GRC import works" in printed(ROOT / "run", "doctor", "--register")
    assert any(path.is_symlink() for path in Path().rglob("*"))
    subprocess.run([ROOT / "run", "doctor", "--unregister"])
    assert not any(path.is_symlink() for path in Path().rglob("*"))


def test_doctor_names_a_bad_back_end(monkeypatch):
    assert "scalar" in gr_snc("doctor")
    monkeypatch.setenv("SNC_BACKEND", "avx9")
    assert "SNC_BACKEND must be one of" in gr_snc("doctor", status=1)


@pytest.mark.parametrize(
    ("pybind11", "compiler", "cause"),
    [("1.2.3", "", "built with pybind11 1.2.3"), ("", "clang 9", "built with a Clang compiler")],
)
def test_configuring_names_a_toolchain_unlike_gnu_radios(pybind11, compiler, cause, tmp_path):
    info = tmp_path / "info"
    info.write_text(f'#!/bin/sh\n[ "$1" = --pybind ] && echo "{pybind11}" || echo "{compiler}"\n')
    info.chmod(0o755)
    assert cause in printed("cmake", "-S", ROOT, "-B", "b", f"-DGR_CONFIG_INFO={info}", fails=True)


def test_a_python_without_gnu_radio_is_named(tmp_path):
    printed(sys.executable, "-m", "venv", "--without-pip", "alone")
    python = tmp_path / "alone/bin/python"
    said = printed("cmake", "-S", ROOT, "-B", "b", f"-DPYTHON_EXECUTABLE={python}", fails=True)
    assert f"{python} cannot import GNU Radio" in said and "--system-site-packages" in said


def test_the_array_functions_and_their_commands_need_no_gnu_radio(monkeypatch):
    Path("sitecustomize.py").write_text(
        "import sys\nsys.modules['gnuradio.gr'] = sys.modules['pmt'] = None"
    )
    monkeypatch.setenv("PYTHONPATH", f"{os.getcwd()}:{os.environ['PYTHONPATH']}")
    assert "apt install gnuradio" in printed(sys.executable, ROOT / "tests/on_arrays.py")
    link = "--channel h.npy --symbols s.npy --bank bank.npz --noise-power 0.004"
    gr_snc("bank", "-o", "other.npz")
    gr_snc("precode", *link.split(), "-o", "out")
    gr_snc("score", *link.split(), "--samples", "out.sigmf-meta")
    gr_snc("sweep", "--trials", 10, "--values", 3)
    assert "picture" in gr_snc("radar", ROOT / "tests/fixtures/radar_v1.sigmf-meta")
    for command in ["demo"], ["radar"], ["sweep", "--address", "type=snc_test"]:
        assert "apt install gnuradio" in gr_snc(*command, status=1)


def test_a_numpy_that_gnu_radio_rejects_is_named(monkeypatch):
    os.mkdir("gnuradio")
    Path("gnuradio/__init__.py").touch()
    Path("gnuradio/gr.py").write_text(  # as GNU Radio fails under NumPy 2
        "import numpy\nraise ImportError('initialization failed') "
        "from ImportError('numpy.core.multiarray failed to import')"
    )
    monkeypatch.setenv("PYTHONPATH", os.getcwd())
    assert "pip uninstall numpy" in printed("cmake", "-S", ROOT, "-B", "b", fails=True)


@pytest.mark.parametrize(
    ("stand_in", "cause"),
    [
        (None, "compiled part is missing"),
        ('raise ImportError("generic_type: referenced unknown base type")', "another pybind11"),
        ('raise ImportError("libgnuradio-runtime.so.3.10.1: no such file")', "another GNU Radio"),
    ],
)
def test_an_extension_that_cannot_load_is_explained(stand_in, cause, monkeypatch):
    shutil.copytree(ROOT / "python/snc", "site/gnuradio/snc")
    shutil.copy(BUILD / "python/gnuradio/__init__.py", "site/gnuradio")
    shutil.copy(next(BUILD.glob("python/gnuradio/snc/_native.*.so")), "site/gnuradio/snc")
    if stand_in:
        Path("site/gnuradio/snc/_native_blocks.py").write_text(stand_in)
    monkeypatch.setenv("PYTHONPATH", os.path.abspath("site"))
    assert cause in printed(
        sys.executable, "-c", "from gnuradio.snc import snc_precoder", fails=True
    )
