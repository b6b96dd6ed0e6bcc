# What install.sh and uninstall.sh share: where things go, under $root.

checkout=$(cd "$(dirname "$0")/.." && pwd)
program=/opt/rtloc
mark=$program/installed-by-rtloc

# Each line is a file of the checkout and its place. Under /usr/local, they leave /etc to the administrator's changes.
files="\
systemd/rtloc.service /usr/local/lib/systemd/system/rtloc.service
systemd/rtloc@.service /usr/local/lib/systemd/system/rtloc@.service
systemd/rtloc.sysusers /usr/local/lib/sysusers.d/rtloc.conf
devices/89-rtloc.rules /usr/local/lib/udev/rules.d/89-rtloc.rules"
link=/usr/local/bin/rtloc

refuse() {
    printf '%s: %s\n' "${0##*/}" "$1" >&2
    exit 2
}

check_root() {
    if [ -n "$root" ]; then
        [ -d "$root" ] || refuse "$root is not a folder"
        root=$(cd "$root" && pwd -P)
    elif [ "$(id -u)" != 0 ]; then
        refuse "run this with sudo"
    elif [ ! -d /run/systemd/system ]; then
        refuse "this machine does not run systemd"
    fi
}

# Have systemd and udev read their files again, unless these went into another root.
announce_changes() {
    [ -z "$root" ] || return 0
    systemctl daemon-reload
    udevadm control --reload && udevadm trigger --subsystem-match=sound ||
        echo "udev did not take the change; it applies after a reboot" >&2
}
