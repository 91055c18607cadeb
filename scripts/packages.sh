# shellcheck shell=bash disable=SC2034
# The packages that each job needs, by Debian's names. With apt they are installed; elsewhere
# those that are missing are listed. For sourcing.

package_names=$(dirname "${BASH_SOURCE[0]}")/package_names.txt

core_packages=(cmake ninja-build g++ libeigen3-dev libxsimd-dev)
build_packages=(
    "${core_packages[@]}" gnuradio gnuradio-dev pkg-config python3-dev pybind11-dev
    python3-scipy python3-matplotlib python3-tqdm python3-h5py python3-zmq
    python3-threadpoolctl
    libopenblas0-pthread # The reference BLAS is too slow for the radar.
)
test_packages=(
    python3-pytest python3-pytest-timeout python3-pytest-xdist python3-venv libuhd-dev make
    gir1.2-gtk-3.0 fonts-dejavu-core
)
lint_packages=(python3-venv libuhd-dev clang-format clang-tidy shellcheck)

# Conda starts every shell in its base environment, which is no choice of the user's. Without
# GNU Radio in it, the system's is meant.
conda=${CONDA_PREFIX:-}
if [ "${CONDA_DEFAULT_ENV:-}" = base ] && [ ! -e "$conda/include/gnuradio" ]; then
    PATH=${PATH//"$conda/bin:"/}
    unset CONDA_PREFIX
    conda=
fi
python=${conda:-/usr}/bin/python3

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

has_command() { command -v "$1" >/dev/null; }

# is_present SIGN NAME, as in package_names.txt
is_present() {
    case $1 in
    command) has_command "$2" ;;
    # The system's compiler would not match conda's GNU Radio. Conda's own sets CXX.
    compiler) if [ -n "$conda" ]; then [ -n "${CXX:-}" ]; else has_command "${CXX:-$2}"; fi ;;
    module) "$python" -c "import importlib.util as u; assert u.find_spec('$2')" 2>/dev/null ;;
    none) true ;; # NumPy brings it there.
    header)
        compgen -G "${conda:-/usr}/include/$2" >/dev/null ||
            { [ -z "$conda" ] && compgen -G "/usr/local/include/$2" >/dev/null; }
        ;;
    esac
}

stop_for_missing() {
    printf 'Some packages are missing. Install them, and run this again:\n\n    %s\n\n' "$*" >&2
    echo "If you have them in another place, set SNC_SKIP_PACKAGES=1." >&2
    exit 1
}

list_missing() {
    local system=debian advice="your system's equivalents of Debian's"
    if [ -n "$conda" ]; then
        system=forge advice="conda install -c conda-forge"
    elif has_command dnf; then
        system=fedora advice="sudo dnf install"
    elif has_command pacman; then
        system=arch advice="sudo pacman -S"
    fi
    local missing=() debian sign name fedora arch forge
    while read -r debian sign name fedora arch forge; do
        if [[ " $* " == *" $debian "* && " ${missing[*]} " != *" ${!system} "* ]]; then
            is_present "$sign" "$name" || missing+=("${!system}")
        fi
    done <"$package_names"
    # xsimd alone only makes it faster, and CMake says so.
    if [[ ${#missing[@]} -gt 1 || ${missing[0]:-xsimd} != *xsimd* ]]; then
        stop_for_missing "$advice" "${missing[@]}"
    fi
}

install_with_apt() {
    local missing=() package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if ! { has_command sudo || [ "$(id -u)" = 0 ]; } || ! as_root true; then
        [ "${missing[*]}" = libxsimd-dev ] && return
        stop_for_missing "as root: apt install" "${missing[@]}"
    fi
    echo "Installing ${missing[*]}" >&2
    # One unreachable third-party source must not stop the rest.
    as_root apt-get update -qq >&2 || true
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 ||
        stop_for_missing "sudo apt install" "${missing[@]}"
}

install_missing() {
    if [ -n "${SNC_SKIP_PACKAGES:-}" ]; then
        return
    elif [ -z "$conda" ] && has_command apt-get; then
        install_with_apt "$@"
    else
        list_missing "$@"
    fi
}
