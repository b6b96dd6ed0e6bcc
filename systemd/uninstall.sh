#!/bin/sh
# Remove what install.sh put in place. The settings, the recordings and the user that owns them stay.
set -eu
. "$(dirname "$0")/layout.sh"

root=
if [ $# -gt 0 ]; then
    [ $# = 2 ] && [ "$1" = --root ] && [ -n "$2" ] || refuse "usage: sudo $0 [--root DIR]"
    root=$2
fi
check_root
[ -e "$root$mark" ] || refuse "install.sh has installed nothing here"

[ -n "$root" ] || systemctl stop 'rtloc[.]service' 'rtloc@*.service'  # patterns, which may match nothing
for enabled in "$root"/etc/systemd/system/*.wants/rtloc.service "$root"/etc/systemd/system/*.wants/rtloc@*.service; do
    [ ! -L "$enabled" ] || rm "$enabled"
done
echo "$files" | while read -r _ place; do
    rm -f "$root$place"
done
[ "$(readlink "$root$link")" != $program/bin/rtloc ] || rm "$root$link"
rm -rf "$root$program" "$root/var/cache/rtloc"
announce_changes
echo "Removed. Kept: $root/etc/rtloc, $root/var/lib/rtloc and the user rtloc." >&2
