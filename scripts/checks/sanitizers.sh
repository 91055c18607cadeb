#!/usr/bin/env bash
# Runs the C++ checks under ASan with UBSan, and under TSan. Any report is a failure.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/packages.sh
install_missing "${build_packages[@]}" libuhd-dev
programs=(core_check race_check message_fuzz)
[ $# -gt 0 ] || set -- address,undefined thread

export UBSAN_OPTIONS=print_stacktrace=1
export TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/native/tsan.supp"
for sanitizers in "$@"; do
    folder=build-${sanitizers%,*}
    cmake -S . -B "$folder" -G Ninja -DSNC_TEST_PROGRAMS=ON "-DSNC_SANITIZE=$sanitizers" >/dev/null
    cmake --build "$folder" --parallel "$(nproc)" --target "${programs[@]}"
    for program in "${programs[@]}"; do
        echo "== $program under $sanitizers"
        # GCC 12's sanitizers cannot map their memory under newer kernels' address randomisation.
        timeout 1200 setarch --addr-no-randomize "$folder/tests/native/$program"
    done
done
