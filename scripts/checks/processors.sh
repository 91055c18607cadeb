#!/usr/bin/env bash
# Runs the core's checks under qemu-user: built for aarch64, and on an x86-64 without AVX.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/packages.sh
if [ "$(uname -m)" != x86_64 ]; then
    echo "This check cross-compiles from x86-64. Here, ./run test covers the native back end." >&2
    exit 1
fi
install_missing "${core_packages[@]}" g++-aarch64-linux-gnu qemu-user

# check NAME EXPECTED_BACK_END EMULATOR [CMAKE_OPTIONS]
check() {
    local folder=build-$1
    echo "== $1"
    cmake -S . -B "$folder" -G Ninja -DSNC_CORE_ONLY=ON -DSNC_WERROR=ON "${@:4}" >/dev/null
    cmake --build "$folder" --parallel "$(nproc)"
    $3 "$folder/tests/native/core_check" | tee "$folder/printed"
    [ "$(head -n 1 "$folder/printed")" = "back end $2" ]
}

check aarch64 neon "qemu-aarch64 -L /usr/aarch64-linux-gnu" \
    -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
check sse2 sse2 "qemu-x86_64 -cpu qemu64"
