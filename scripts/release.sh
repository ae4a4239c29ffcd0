#!/usr/bin/env bash
# Builds the release archives and their checksums. Needs Go, git, tar and, for Windows, zip.
set -euo pipefail

if [[ ! ${1:-} =~ ^v[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?$ ]]; then
	echo "usage: [DIST=FOLDER] $0 VERSION [OS/ARCH...], such as: $0 v1.2.0 linux/amd64" >&2
	exit 2
fi
version=$1
shift
[ $# -gt 0 ] || set -- {linux,darwin,windows}/{amd64,arm64}

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${DIST:=$root/dist}"
dist=$(cd "$DIST" && pwd)
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$root"

[ -z "$(git status --porcelain)" ] || echo "warning: building with changes that are not committed" >&2

# Only files that git knows are shipped, so a secret left in deploy/ stays behind.
mkdir "$work/common"
git ls-files -z README.md 'LICENSE*' docs deploy examples ':!deploy/check' | tar --null -T - -cf - | tar -xf - -C "$work/common"
go run ./examples/sample >"$work/common/latencies.csv"

archives=()
for target; do
	os=${target%/*} arch=${target#*/}
	name=ballast_${version}_${os}_$arch
	cp -R "$work/common" "$work/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch \
		go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$work/$name/" ./cmd/pipeline
	if [ "$os" = windows ]; then
		archive=$name.zip
		(cd "$work" && zip -qrX "$archive" "$name")
	else
		archive=$name.tar.gz
		owner=(--owner=0 --group=0)
		[[ $(tar --version) == *GNU* ]] || owner=(--uid 0 --gid 0)
		tar "${owner[@]}" -czf "$work/$archive" -C "$work" "$name"
	fi
	mv "$work/$archive" "$dist"
	archives+=("$archive")
	echo "$dist/$archive"
done

checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)
(cd "$dist" && "${checksum[@]}" "${archives[@]}" >"ballast_${version}_checksums.txt")
