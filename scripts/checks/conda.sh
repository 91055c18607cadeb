#!/usr/bin/env bash
# Follows the conda route in a new environment, on a copy of the last commit. It needs micromamba.
#
#   ./run check conda [environment | recipe]
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git -C "$checkout" archive --prefix=source/ HEAD | tar -x -C "$work"
cd "$work"
unset PYTHONPATH GRC_BLOCKS_PATH

if [ "${1:-environment}" = environment ]; then
    micromamba create -qy -p "$work/env" -f source/.conda/environment.yml
    mkdir home
    # shellcheck disable=SC2016
    micromamba run -p "$work/env" env HOME="$work/home" bash -ec '
        source/run demo --symbols 5000 | grep "^radar cost"
        source/run doctor --register
        grcc source/examples/precoder_headless.grc
        python precoder_headless.py | grep "violations \[0, 0\]"
        source/run doctor --unregister >/dev/null || true
        source/run test -q
        source/run install >/dev/null
        gr_snc doctor
        source/run doctor | grep "in $PWD/source/build"'
fi
if [ "${1:-recipe}" = recipe ]; then
    micromamba create -qy -p "$work/builder" -c conda-forge rattler-build
    micromamba run -p "$work/builder" rattler-build build --recipe source/.conda/recipe.yaml \
        -c conda-forge --output-dir "$work/packages"
fi
echo "conda: all work"
