#!/usr/bin/env bash
# Builds release 1 from git history, for the tests that hold today's code to it. In target/release1:
#
#   bin/mrct, bin/wire-bytes                   on release 1's libraries
#   bin/mrct-relinked, bin/wire-bytes-relinked the same sources on today's libraries
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$repository/target}
home=$CARGO_TARGET_DIR/release1
commit=810b4b8

# Versions and names of their own let these share compiled dependencies with today's, and overwrite nothing.
unpack() {
  rm -rf "${home:?}/$1"
  mkdir -p "$home/$1" "$home/bin"
  git -C "$repository" archive "$commit" | tar -x -C "$home/$1"
  cd "$home/$1"
  cp -p "$repository/tests/support/programs/wire_bytes.rs" crates/mrct/src
  printf '\n[[bin]]\nname = "%s"\npath = "src/%s.rs"\n' "$1-mrct" main "$1-wire-bytes" wire_bytes >>crates/mrct/Cargo.toml
}

build() {
  cargo build --quiet --package mrct --bins
  cp "$CARGO_TARGET_DIR/debug/$1-mrct" "$home/bin/mrct$2"
  cp "$CARGO_TARGET_DIR/debug/$1-wire-bytes" "$home/bin/wire-bytes$2"
}

unpack original
sed -i 's/"0.1.0"/"0.0.1"/' Cargo.toml
build original ""

unpack relinked
rm -r crates/mrct-*
sed -i 's/^version = "0.1.0"/version = "0.0.2"/' Cargo.toml
sed -i "s|path = \"crates/|path = \"$repository/crates/|" Cargo.toml
cp "$repository/Cargo.lock" .
build relinked -relinked
# Its tests use more of the libraries than its program does.
CARGO_BIN_EXE_mrct=unused cargo check --quiet --package mrct --all-targets
