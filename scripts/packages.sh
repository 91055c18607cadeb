# shellcheck shell=bash disable=SC2034
# The Debian packages that each job needs, and their installation. For sourcing.

core_packages=(cmake ninja-build g++ libeigen3-dev libxsimd-dev)
build_packages=(
    "${core_packages[@]}" gnuradio gnuradio-dev pkg-config python3-dev pybind11-dev
    python3-scipy python3-matplotlib python3-tqdm python3-h5py python3-zmq
)
test_packages=(
    python3-pytest python3-pytest-timeout python3-venv libuhd-dev make gir1.2-gtk-3.0
    fonts-dejavu-core
)
lint_packages=(python3-venv libuhd-dev clang-format clang-tidy shellcheck)

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

install_missing() {
    if ! command -v apt-get >/dev/null; then
        echo "No apt here, so assuming that the equivalents of these are installed: $*" >&2
        return
    fi
    local missing=() package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
            missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing ${missing[*]}" >&2
        # One unreachable third-party source must not stop the rest.
        as_root apt-get update -qq >&2 || true
        as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
    fi
}
