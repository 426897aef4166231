#!/bin/sh
# Builds this machine's packages and checks them and the unit, installing nothing.
# Needs Debian's lintian, rpmlint, rpm, secilc, systemd and man-db.
set -eu
cd "$(dirname "$0")/.."

tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

make -s packages ARCHES="$(go env GOHOSTARCH)" DIST="$tmp"
lintian --allow-root --fail-on error "$tmp"/*.deb
rpmlint --config packaging/lint/rpmlint.toml "$tmp"/*.rpm
rpm -qp --queryformat '[%{FILEFLAGS:fflags} %{FILENAMES}\n]' "$tmp"/*.rpm | grep -x 'cn /etc/bouncetail/config.toml'

root=$tmp/root
dpkg-deb --extract "$tmp"/*.deb "$root"

# The examples in the config must be valid once they are uncommented.
sed -E "s/^#([[a-z])/\1/; s|/etc/bouncetail|$tmp|; s|/var/lib/bouncetail|$tmp/state|" "$root/etc/bouncetail/config.toml" >"$tmp/config.toml"
printf '[[source]]\npath = "%s"\n' "$PWD/testdata/postfix/rsyslog-rfc3339.log" >>"$tmp/config.toml"
echo "whsec_$(head -c 32 /dev/urandom | base64)" | tee "$tmp/api.token" >"$tmp/app.secret"
"$root/usr/bin/bouncetail" config check --config "$tmp/config.toml"

# An optional block that names something unknown is dropped in silence, so these are made plain.
sed 's/^(optional /(block /' "$root/usr/share/bouncetail/bouncetail.cil" >"$tmp/bouncetail.cil"
secilc --output="$tmp/policy" --filecontext="$tmp/contexts" packaging/test/selinux-base.cil "$tmp/bouncetail.cil"
grep '^/var/lib/bouncetail.*:bouncetail_var_lib_t:' "$tmp/contexts"

# verify wants the binary to exist, and only warns of a key that it does not know.
sed "s|=/usr/bin/|=$root/usr/bin/|" "$root/usr/lib/systemd/system/bouncetail.service" >"$tmp/bouncetail.service"
MANPATH=$root/usr/share/man systemd-analyze verify "$tmp/bouncetail.service" >"$tmp/said" 2>&1 || echo "bouncetail.service: verify failed" >>"$tmp/said"
if grep bouncetail "$tmp/said"; then
	exit 1
fi
systemd-analyze security --offline=true --threshold=20 "$tmp/bouncetail.service" >"$tmp/said" || { cat "$tmp/said" && exit 1; }
tail -n 1 "$tmp/said"
