#!/usr/bin/env bash
# Builds a release of mrct that needs no libraries, for the container image and the packages, and prints its path.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)

# Only the last step differs from a plain release build, so the two share their dependencies.
cargo rustc --release --locked --manifest-path "$repository/Cargo.toml" --package mrct --bin mrct \
  -- -C target-feature=+crt-static -C strip=symbols
echo "${CARGO_TARGET_DIR:-$repository/target}/release/mrct"
