#!/usr/bin/env bash
# The static checks. `./run lint` installs the tools and calls this.
set -euo pipefail
cd "$(dirname "$0")/.."
build/venv/bin/ruff check .
build/venv/bin/ruff format --check .
build/venv/bin/mypy
find lib include python/bindings tests benchmarks examples \( -name '*.cc' -o -name '*.h' \) -print0 |
    xargs -0 clang-format --dry-run --Werror

shellcheck -x run .ci/run scripts/*.sh scripts/checks/*.sh

# Each file is checked alone. Clang lacks one GCC flag, and one back end's kernels are enough.
database=$(mktemp -d)
trap 'rm -r "$database"' EXIT
cmake -S . -B "$database" -G Ninja -DCMAKE_UNITY_BUILD=OFF -DSNC_TEST_PROGRAMS=ON >/dev/null
/usr/bin/python3 - "$database" <<'PYTHON'
import json, sys
commands = [c for c in json.load(open(sys.argv[1] + "/compile_commands.json"))
            if "-DSNC_SCALAR" not in c["command"] and "-DSNC_AVX" not in c["command"]]
for c in commands:
    c["command"] = c["command"].replace("-fcx-limited-range", "").replace("-Werror", "")
json.dump(commands, open(sys.argv[1] + "/compile_commands.json", "w"))
PYTHON
find lib python/bindings tests/native -name '*.cc' -print0 |
    xargs -0 -P "$(nproc)" -n 1 clang-tidy --quiet -p "$database" 2> >(grep -v 'warnings generated' >&2)
echo "lint: clean"
