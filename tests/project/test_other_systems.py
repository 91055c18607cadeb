"""./run and the doctor on stand-ins for other systems: commands that only note their arguments."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ROOT

SHELL_TOOLS = ("bash", "env", "dirname", "cat", "rm", "mkdir", "grep", "nproc", "id")


def stand_in(path, script='echo "${0##*/} $*" >>"$HOME/calls"'):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{script}\n")
    Path(path).chmod(0o755)


def run_on(commands, *arguments, **environment):
    """What a copy of ./run prints and calls, on a system that has only these commands."""
    shutil.copytree(ROOT / "scripts", "clone/scripts", dirs_exist_ok=True)
    shutil.copy(ROOT / "run", "clone")
    for command in commands:
        stand_in(f"bin/{command}")
    for tool in SHELL_TOOLS:
        if not os.path.exists(f"bin/{tool}"):
            os.symlink(shutil.which(tool), f"bin/{tool}")
    Path("calls").write_text("")
    environment |= {"HOME": os.getcwd(), "PATH": os.path.abspath("bin")}
    done = subprocess.run(
        ["clone/run", *arguments], env=environment, capture_output=True, text=True
    )
    return done, Path("calls").read_text()


@pytest.mark.parametrize(
    ("manager", "advice"),
    [
        ("dnf", "sudo dnf install ninja-build gcc-c++ pkgconf-pkg-config\n"),
        ("pacman", "sudo pacman -S ninja gcc pkgconf\n"),
        ("zypper", "equivalents of Debian's ninja-build g++ pkg-config\n"),
    ],
)
def test_missing_packages_are_listed_by_the_systems_names(manager, advice):
    done, calls = run_on([manager, "cmake"], "demo")
    assert done.returncode == 1 and advice in done.stderr and not calls


def test_without_root_apts_packages_are_listed():
    stand_in("bin/id", "echo 1000")
    stand_in("bin/dpkg-query", '[ "$4" = ninja-build ] || echo "install ok installed"')
    done, calls = run_on(["apt-get"], "demo")
    assert done.returncode == 1 and "apt install ninja-build\n" in done.stderr and not calls


def test_an_active_conda_environment_is_used_and_nothing_is_installed():
    conda = Path("my conda").absolute()
    stand_in(conda / "bin/python3", 'case "$2" in *h5py*) exit 1 ;; esac')
    tools = ["apt-get", "sudo", "cmake", "ninja", "pkg-config"]
    done, calls = run_on(tools, "install", CONDA_PREFIX=str(conda))
    [advice] = [line for line in done.stderr.splitlines() if "conda install" in line]
    assert {"gnuradio-build-deps", "eigen", "h5py"} < set(advice.split()) and "scipy" not in advice
    assert done.returncode == 1 and not calls

    stand_in(conda / "bin/python3")
    os.symlink("/usr/include", conda / "include")
    done, calls = run_on(tools, "install", CONDA_PREFIX=str(conda), CXX="c++")
    assert done.returncode == 0 and "apt-get" not in calls and "sudo" not in calls
    for setting in ("CMAKE_PREFIX_PATH", "CMAKE_INSTALL_PREFIX", "PYTHON_EXECUTABLE"):
        assert f"-D{setting}={conda}" in calls

    Path("clone/build/build.ninja").touch()
    stand_in("bin/dpkg-query", 'echo "install ok installed"')
    _, calls = run_on(tools, "demo", CONDA_PREFIX="/absent", CONDA_DEFAULT_ENV="base")
    assert "cmake -S" in calls and "PREFIX" not in calls  # afresh, for the system's GNU Radio


def test_every_package_to_build_with_has_its_other_names():
    script = '. scripts/packages.sh; echo "${build_packages[@]}"'
    needed = subprocess.check_output(["bash", "-c", script], cwd=ROOT, text=True).split()
    lines = (ROOT / "scripts/package_names.txt").read_text().splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    assert set(needed) <= {row[0] for row in rows} and {len(row) for row in rows} == {6}


def test_without_xsimd_the_build_says_so_and_has_only_the_scalar_kernels():
    command = ["cmake", "-S", ROOT, "-B", "b", "-DSNC_CORE_ONLY=ON", "-DXSIMD_INCLUDE_DIR=/absent"]
    assert "slower scalar" in subprocess.run(command, capture_output=True, text=True).stderr
    commands = Path("b/compile_commands.json").read_text()
    assert "-DSNC_SCALAR" in commands and "-DSNC_BASELINE" not in commands


def test_the_doctor_registers_where_grc_says_and_clears_the_old_place(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    monkeypatch.setenv("GRC_HIER_PATH", os.path.abspath("state"))
    old = Path(".grc_gnuradio/gr-snc/snc_scene.block.yml")
    old.parent.mkdir(parents=True)
    old.symlink_to(ROOT / "grc" / old.name)
    doctor = [sys.executable, ROOT / "build/bin/gr_snc", "doctor", "--register"]
    subprocess.run(doctor, check=True)
    assert Path("state/gr-snc", old.name).exists() and not old.exists()
