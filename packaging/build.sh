#!/bin/sh
# Usage: build.sh VERSION DIR ARCH...   Run by "make packages".
set -eu
umask 022

# Neither format takes a hyphen. v1.2.0-3-gabc must sort after 1.2.0, and v1.2.0-rc1 before it.
VERSION=$(echo "$1" | sed -E 's/^v//; s/-([0-9]+)-g/+\1.g/; s/-dirty$/+dirty/; s/-/~/g')
if ! echo "$VERSION" | grep -Eqx '[0-9][0-9A-Za-z.+~]*'; then
	echo "VERSION=$1 is not a package version: give one such as 1.2.0" >&2
	exit 2
fi
dist=$2
shift 2

STAGE=$(mktemp -d)
trap 'rm -rf "$STAGE"' EXIT
export VERSION STAGE

build() {
	make -s build VERSION="$VERSION" BINARY="$STAGE/bouncetail"
}

build
"$STAGE/bouncetail" man "$STAGE/man"
gzip -9n "$STAGE"/man/*
for shell in bash zsh fish; do
	"$STAGE/bouncetail" completion $shell >"$STAGE/completion.$shell"
done

# nfpm takes no glob for the files that rpm marks as documentation.
rpm_docs() {
	dir=$1
	shift
	for file; do
		echo "  - {src: '$file', dst: '$dir/${file##*/}', type: doc, packager: rpm}"
	done
}
{
	cat packaging/nfpm.yaml
	rpm_docs /usr/share/man/man1 "$STAGE"/man/*
	rpm_docs /usr/share/doc/bouncetail docs/*
} >"$STAGE/nfpm.yaml"

mkdir -p "$dist"
for arch; do
	(export GOOS=linux GOARCH="$arch" && build)
	for format in deb rpm; do
		ARCH=$arch go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0 package \
			--config "$STAGE/nfpm.yaml" --packager $format --target "$dist"
	done
done
