#!/usr/bin/env bash
# Runs the C++ checks under ASan with UBSan, and under TSan; and the link's and the radar's tests under
# the first two. Any report is a failure.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/packages.sh
install_missing "${build_packages[@]}" "${test_packages[@]}"
programs=(core_check race_check message_fuzz)
link_tests=(tests/link/test_{coding,retransmission,policy,link,adaptive_link,delivery}.py
    tests/radio/test_real_radios.py tests/radar/test_radar_stages.py)
[ $# -gt 0 ] || set -- address,undefined thread

export UBSAN_OPTIONS=print_stacktrace=1
export TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/native/tsan.supp"

# Their C++ is reached only from Python, which must load the sanitizer before anything else.
# Python frees little at exit, so leaks are not looked for. Tests that must keep up with a clock are
# left out, but for the padder's.
test_link() {
    local compiler=${CXX:-c++}
    cmake --build "$1" --parallel "$(nproc)" --target _native _native_blocks snc_test_usrp
    LD_PRELOAD="$("$compiler" -print-file-name=libasan.so) $("$compiler" -print-file-name=libstdc++.so)" \
        ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=$PWD/$1/python \
        SNC_BUILD=$PWD/$1 setarch --addr-no-randomize \
        "$python" -m pytest --numprocesses=2 --timeout=900 --capture=sys "${link_tests[@]}" \
        -k 'not real_time or zeros_never'
}

for sanitizers in "$@"; do
    folder=build-${sanitizers%,*}
    cmake -S . -B "$folder" -G Ninja -DSNC_TEST_PROGRAMS=ON "-DSNC_SANITIZE=$sanitizers" >/dev/null
    cmake --build "$folder" --parallel "$(nproc)" --target "${programs[@]}"
    for program in "${programs[@]}"; do
        echo "== $program under $sanitizers"
        # GCC 12's sanitizers cannot map their memory under newer kernels' address randomisation.
        timeout 1200 setarch --addr-no-randomize "$folder/tests/native/$program"
    done
    if [[ $sanitizers == *address* ]]; then
        echo "== the link under $sanitizers"
        test_link "$folder"
    fi
done
