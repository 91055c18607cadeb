#!/usr/bin/env bash
# Tries every way to install, and every wrong toolchain, from a folder outside the checkout.
# It installs under /usr/local and /usr, and removes that again: use a machine that you can spoil,
# as in `./run check bare bookworm "check installs"`.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
. "$checkout/scripts/packages.sh"
install_missing "${build_packages[@]}" python3-venv gir1.2-gtk-3.0 git dpkg-dev file ccache clang
work=$(mktemp -d)
trap 'as_root rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH GRC_BLOCKS_PATH
export CCACHE_DIR=${CCACHE_DIR:-$work/ccache} CCACHE_NOHASHDIR=1 CCACHE_BASEDIR=$work
export HOME=$work/home TMPDIR=$work CMAKE_CXX_COMPILER_LAUNCHER=ccache CMAKE_GENERATOR=Ninja
python=/usr/bin/python3
mkdir home source
tar -C "$checkout" --exclude='./build*' --exclude=./.git -c . | tar -x -C source
git -C source init -q
git -C source add -A
git -C source -c user.name=check -c user.email=check@invalid commit -qm 'A copy to install from'

quietly() { "$@" >log 2>&1 || { cat log; return 1; }; }
numpy_of() { "$1" -c 'import numpy; print(numpy.__version__, numpy.__file__)'; }
new_venv() { $python -m venv --system-site-packages "$1"; }
system_numpy=$(numpy_of $python)

# works GR_SNC: the demo runs, and GRC lists the blocks and builds a flowgraph that runs.
works() {
    "$1" demo --symbols 5000 | grep '^radar cost'
    "$1" doctor
    quietly grcc source/examples/precoder_headless.grc
    $python precoder_headless.py | grep 'violations \[0, 0\]'
    [ "$(numpy_of $python)" = "$system_numpy" ]
}

# refused WORDS COMMAND...: the command fails, and says WORDS.
refused() {
    if "${@:2}" >log 2>&1 || ! tr -s ' \n' ' ' <log | grep -o "$1.\{0,200\}"; then
        cat log
        echo "expected a failure that says '$1'" >&2
        return 1
    fi
}
gone() {
    refused "cannot import name 'snc'" $python -c 'from gnuradio import snc'
    refused 'Compilation error' grcc source/examples/precoder_headless.grc
}

cpp_example_runs() {
    rm -rf example
    quietly cmake -S source/examples/cpp -B example "$@"
    quietly cmake --build example
    example/precode_example | grep '3 symbols, 0 violations'
}

# in_venv NAME WHAT: pip installs WHAT, and the blocks are registered for GRC.
in_venv() {
    new_venv "$1"
    quietly "$1/bin/pip" install "$2"
    [ "$(numpy_of "$1/bin/python")" = "$system_numpy" ]
    refused 'doctor --register' "$1/bin/gr_snc" doctor
    quietly "$1/bin/gr_snc" doctor --register
    works "$1/bin/gr_snc"
    "$1/bin/gr_snc" doctor --unregister >/dev/null || true # It reports that GRC sees nothing.
    gone
}

echo "== cmake install and uninstall"
gone
quietly source/run install
works gr_snc
cpp_example_runs
quietly source/run uninstall
gone
[ -z "$(find /usr/local -name '*snc*')" ]

echo "== a prefix of one's own"
quietly cmake -S source -B local "-DCMAKE_INSTALL_PREFIX=$work/prefix"
quietly cmake --build local --target install
quietly prefix/bin/gr_snc doctor --register
works prefix/bin/gr_snc
cpp_example_runs "-DCMAKE_PREFIX_PATH=$work/prefix"
prefix/bin/gr_snc doctor --unregister >/dev/null || true
gone

echo "== .deb"
quietly cmake -S source -B deb -DCMAKE_INSTALL_PREFIX=/usr
quietly cmake --build deb --target package
quietly as_root apt-get install -y ./deb/gr-snc_*.deb
hash -r
works gr_snc
cpp_example_runs
quietly as_root apt-get remove -y gr-snc
gone

echo "== wheel"
new_venv builder
quietly builder/bin/pip wheel --no-deps ./source
in_venv from_wheel ./gr_snc-*.whl

echo "== pip from git"
in_venv from_git "git+file://$work/source"

echo "== a plain venv, with no GNU Radio"
$python -m venv isolated
quietly isolated/bin/pip install ./source
numpy_of isolated/bin/python
isolated/bin/python source/tests/on_arrays.py | grep 'cannot import GNU Radio'
isolated/bin/gr_snc doctor
quietly isolated/bin/gr_snc sweep --trials 10

echo "== wrong toolchains"
refused 'cannot import GNU Radio' cmake -S source -B wrong_python "-DPYTHON_EXECUTABLE=$work/isolated/bin/python"
quietly isolated/bin/pip install --no-deps --force-reinstall ./gr_snc-*.whl
quietly isolated/bin/python source/tests/on_arrays.py
refused 'cannot import GNU Radio' isolated/bin/gr_snc doctor
refused 'editable install' builder/bin/pip install -e ./source
refused 'built with a GNU compiler' env CXX=clang++ cmake -S source -B wrong_compiler
quietly isolated/bin/pip install 'pybind11>=3'
other_pybind=-Dpybind11_DIR=$(isolated/bin/python -m pybind11 --cmakedir)
refused 'built with pybind11' cmake -S source -B wrong_pybind "$other_pybind"
if [[ $system_numpy == 1.* ]]; then
    quietly from_wheel/bin/pip install 'numpy>=2'
    refused 'pip uninstall numpy' from_wheel/bin/gr_snc doctor
    refused 'pip uninstall numpy' from_wheel/bin/pip install ./source
fi
echo "installs: all work"
