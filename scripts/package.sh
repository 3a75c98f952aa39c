#!/usr/bin/env bash
# Builds mrct.deb and mrct.rpm for this machine's architecture. It needs dpkg-deb and rpmbuild.
#
# Usage: scripts/package.sh [DIRECTORY]   the default is target/packages
#
# The program is linked statically, so the packages suit any distribution with systemd. Set MRCT to pack a program that
# is already built.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
target=${CARGO_TARGET_DIR:-$repository/target}
parts=$repository/deploy/package
out=$(realpath --canonicalize-missing "${1:-$target/packages}")

for tool in dpkg-deb:dpkg rpmbuild:rpm; do
  if ! command -v "${tool%:*}" >/dev/null; then
    echo "error: this needs ${tool%:*}; on Debian: apt install ${tool#*:}" >&2
    exit 1
  fi
done
if [[ -z ${MRCT:-} ]]; then
  MRCT=$("$repository/scripts/static.sh")
fi
version=$("$MRCT" --version | cut -d ' ' -f 2)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
umask 022

gather() {
  local share=$root/usr/share
  install -D --strip "$MRCT" "$root/usr/bin/mrct"
  install -D -t "$root/usr/libexec/mrct" "$parts/bridge-stp" "$parts/hooks"
  "$MRCT" units --out "$root/usr/lib/systemd/system"
  "$MRCT" man --out "$share/man/man1"
  gzip -9n "$share"/man/man1/*
  mkdir -p "$share"/{bash-completion/completions,fish/vendor_completions.d,zsh/site-functions}
  "$MRCT" completions bash >"$share/bash-completion/completions/mrct"
  "$MRCT" completions fish >"$share/fish/vendor_completions.d/mrct.fish"
  "$MRCT" completions zsh >"$share/zsh/site-functions/_mrct"
  install -D -m 644 -t "$share/mrct" "$repository/deploy/prometheus/alerts.yml"
  install -D -m 644 -t "$share/doc/mrct" "$repository"/{README.md,CHANGELOG.md,LICENSE-*}
  install -D -m 644 -t "$share/doc/mrct/docs" "$repository"/docs/*
}

build_rpm() {
  rpmbuild --quiet -bb "$parts/mrct.spec" --define "_topdir $work/rpm" --define "_binary_payload w6.gzdio" \
    --define "mrct_version $version" --define "mrct_root $root"
  cp "$work"/rpm/RPMS/*/mrct-*.rpm "$out/mrct.rpm"
}

build_deb() {
  local libraries='' size
  mv "$root"/usr/share/zsh/{site-functions,vendor-completions}
  cp "$repository/LICENSE-MIT" "$root/usr/share/doc/mrct/copyright"
  gzip -9n <"$repository/CHANGELOG.md" >"$root/usr/share/doc/mrct/changelog.gz"
  if ldd "$MRCT" 2>/dev/null | grep -q libc.so; then
    libraries=', libc6, libgcc-s1'
  fi
  size=$(du -sk "$root" | cut -f 1)
  install -D -t "$root/DEBIAN" "$parts"/debian/{postinst,prerm,postrm}
  (cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
  sed "s/@VERSION@/$version/; s/@ARCHITECTURE@/$(dpkg --print-architecture)/; s/@SIZE@/$size/; s/@LIBRARIES@/$libraries/" \
    "$parts/debian/control" >"$root/DEBIAN/control"
  dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out/mrct.deb" >/dev/null
}

mkdir -p "$out"
gather
build_rpm
build_deb
printf '%s\n' "$out"/mrct.{deb,rpm}
