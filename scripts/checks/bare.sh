#!/usr/bin/env bash
# Follows the README as a user with sudo, in a bare Debian root that is removed afterwards.
#
#   ./run check bare [SUITE [COMMAND...]]
#
# SUITE is bookworm if not given. Each COMMAND, such as "check installs", is given to ./run after
# "demo" and "test". It takes the last commit. DEBIAN_MIRROR replaces debootstrap's own mirror.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/packages.sh
install_missing debootstrap git
root=$(mktemp -d --tmpdir=/var/tmp)
trap 'as_root rm -rf --one-file-system "$root"' EXIT
as_root debootstrap --variant=minbase --include=sudo "${1:-bookworm}" "$root" \
    ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} | tail -n 1
as_root chmod 755 "$root"
as_root cp /etc/hosts "$root/etc/hosts"
as_root chroot "$root" useradd --create-home user
echo 'user ALL=(ALL) NOPASSWD: ALL' | as_root tee "$root/etc/sudoers.d/user" >/dev/null
git archive --prefix=gr-snc/ HEAD | as_root tar -x -C "$root/home/user"
as_root chroot "$root" chown -R user: /home/user
settings=(HOME=/home/user PATH=/usr/local/bin:/usr/bin:/bin)
if [ -n "${PIP_CERT:-}" ]; then
    as_root cp "$PIP_CERT" "$root/etc/pip-cert.pem"
    settings+=(PIP_CERT=/etc/pip-cert.pem)
fi

for command in demo test "${@:2}"; do
    echo "== ./run $command"
    # The mounts are private, and end with the command.
    # shellcheck disable=SC2016
    as_root unshare --mount sh -ec '
        mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; mount --rbind /sys "$0/sys"
        exec chroot --userspec=user:user "$0" env -i -C /home/user/gr-snc "$@"' \
        "$root" "${settings[@]}" sh -c "./run $command"
done
