#!/bin/sh
# Builds release archives and their checksums.
#
#   deploy/release.sh [-o DIR] [-v VERSION] [OS/ARCH ...]
#
# The defaults are dist/, the version that "git describe" gives, and the five
# platforms below. BUILD_FLAGS is added to the flags of "go build".
set -eu

usage() {
	echo "usage: $0 [-o DIR] [-v VERSION] [OS/ARCH ...]" >&2
	exit 2
}

root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/dist
version=
while getopts o:v: option; do
	case $option in
	o) out=$OPTARG ;;
	v) version=$OPTARG ;;
	*) usage ;;
	esac
done
shift $((OPTIND - 1))
[ $# -gt 0 ] || set -- linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
for platform; do
	case $platform in ?*/?*) ;; *) usage ;; esac
done
[ -n "$version" ] || version=$(git -C "$root" describe --tags --always --dirty 2>/dev/null || echo devel)
case $version in *[!A-Za-z0-9.+_-]*)
	echo "$0: version \"$version\" cannot be part of a file name; give another with -v" >&2
	exit 2
	;;
esac

mkdir -p "$out"
out=$(cd "$out" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

# documents lists what goes beside the binary. In a checkout that is only what
# git tracks, which keeps a filled-in secret file out of a release.
documents() {
	if [ -e .git ]; then
		git -c core.quotePath=false ls-files README.md 'LICENSE*' docs deploy
	else
		find README.md docs deploy -type f ! -name '*.env'
	fi
}

cd "$root"
documents >"$work/documents"
tar -cf "$work/documents.tar" -T "$work/documents"
mkdir "$work/archives"
for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=signcorr_${version#v}_${os}_$arch
	echo "building $name" >&2
	mkdir "$work/$name"
	# shellcheck disable=SC2086 # BUILD_FLAGS is a list of words
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath ${BUILD_FLAGS:-} \
		-ldflags "-s -w -X main.version=$version" -o "$work/$name/" ./cmd/signcorr
	tar -xf "$work/documents.tar" -C "$work/$name"
	if [ "$os" = windows ]; then
		(cd "$work" && zip -qr "archives/$name.zip" "$name")
	else
		tar -czf "$work/archives/$name.tar.gz" -C "$work" "$name"
	fi
done

cd "$work/archives"
if command -v sha256sum >/dev/null; then
	sha256sum signcorr_* >../SHA256SUMS
else
	shasum -a 256 signcorr_* >../SHA256SUMS
fi
mv signcorr_* ../SHA256SUMS "$out"
cat "$out/SHA256SUMS"
