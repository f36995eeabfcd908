#!/bin/sh
# Installs or upgrades the service. It starts nothing, and keeps an existing config.
set -eu

usage() {
    cat <<END
usage: $0 [--root DIR] [--python FILE] [--files-only]
  --root DIR     install under DIR, such as a robot's image, instead of /
  --python FILE  Python 3.11 or later, at a path that the target has too (/usr/bin/python3)
  --files-only   install the unit, the user and the config, but not the Python package
END
}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

root='' python=/usr/bin/python3 package=yes
while [ $# -gt 0 ]; do
    case $1 in
    --root | --python)
        [ -n "${2-}" ] || fail "$1 needs a value"
        if [ "$1" = --root ]; then root=$(realpath -m -- "$2"); else python=$2; fi
        shift
        ;;
    --files-only) package=no ;;
    -h | --help) usage && exit ;;
    *) fail "unknown option $1; see --help" ;;
    esac
    shift
done
root=${root%/}
deploy=$(dirname -- "$(realpath -- "$0")")
umask 022
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run it as root, or pass --root DIR"

if [ $package = yes ]; then
    "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$python is not Python 3.11 or later with venv (Debian: python3-venv); see --python"
    case $(realpath -- "$(command -v -- "$python")") in
    /home/* | /root/*) fail "$python is in a home folder, which the unit hides; see --python" ;;
    esac
    "$python" -m venv "$root/opt/shieldd"
    "$root/opt/shieldd/bin/python" -m pip install --quiet --upgrade "$deploy/.."
    # pip's own script would name the staging root in its first line.
    install -d "$root/usr/local/bin"
    printf '#!/bin/sh\nexec /opt/shieldd/bin/python -I -m shieldd "$@"\n' |
        install -m 755 /dev/stdin "$root/usr/local/bin/shieldd"
fi

install -D -m 644 "$deploy/shieldd.service" "$root/etc/systemd/system/shieldd.service"
install -D -m 644 "$deploy/shieldd.sysusers" "$root/etc/sysusers.d/shieldd.conf"
mkdir -p "$root/var/lib/shieldd"
[ -e "$root/etc/shieldd/shieldd.toml" ] ||
    install -D -m 644 "$deploy/shieldd.toml" "$root/etc/shieldd/shieldd.toml"

# Under another root, systemd-sysusers makes the user when that system boots.
if [ -z "$root" ]; then
    systemd-sysusers /etc/sysusers.d/shieldd.conf
    [ ! -d /run/systemd/system ] || systemctl daemon-reload
fi

cat <<END
Installed under ${root:-/}. Next:
  copy tables into /var/lib/shieldd, readable by the user shieldd
  usermod -aG shieldd CONTROLLER_USER
  systemctl enable shieldd && systemctl restart shieldd
END
