#!/bin/sh
# Takes the .deb from install to purge beside Postfix, and upgrades the last release to it, in a throwaway
# Debian that boots systemd with no network. Needs root, debootstrap and systemd-container.
set -eu
cd "$(dirname "$0")/../.."

tmp=$(mktemp -d)
trap 'rm -rf --one-file-system "$tmp"' EXIT
trap 'exit 1' INT TERM

mkdir "$tmp/test"
cp packaging/test/scenario.sh docs/connect.md packaging/containers/rsyslog.conf packaging/containers/logrotate "$tmp/test"
mkdir "$tmp/release"
git archive "$(cat .ci/api/release)" | tar -x -C "$tmp/release"
make -C "$tmp/release" packages VERSION=0.9.0 ARCHES="$(dpkg --print-architecture)" DIST="$tmp/test"
for version in 1.0.0 1.0.1; do
	make packages VERSION=$version ARCHES="$(dpkg --print-architecture)" DIST="$tmp/test"
done
debootstrap --variant=minbase --include=systemd-sysv,dbus,logrotate,postfix,sudo,python3,rsyslog bookworm "$tmp/root"

# --register=no and --keep-unit let it run on a host without systemd.
systemd-nspawn --directory="$tmp/root" --private-network --register=no --keep-unit --console=read-only \
	--bind-ro="$tmp/test:/test" --boot systemd.run=/test/scenario.sh systemd.show_status=no
test -e "$tmp/root/passed"
