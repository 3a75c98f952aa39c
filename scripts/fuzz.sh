#!/usr/bin/env bash
# Runs each fuzz target, or the named ones, for so many seconds. Needs `cargo install --locked cargo-fuzz`.
# Usage: scripts/fuzz.sh [SECONDS [TARGET...]]
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-60}
targets=("${@:2}")
((${#targets[@]})) || mapfile -t targets < <(cargo fuzz list --fuzz-dir tests/fuzz)

seeds=$PWD/tests/fuzz/corpus/seeds
mkdir -p "$seeds"
cp crates/mrct-topology/tests/reading/samples/* "$seeds"
MRCT_FUZZ_SEEDS=$seeds cargo test --quiet --package mrct-topology --test reading -- letter_case neighbours:: merged_cells

for target in "${targets[@]}"; do
  mkdir -p "tests/fuzz/corpus/$target"
  # No parser has unsafe code, and without a sanitizer a stable toolchain will do.
  cargo fuzz run --fuzz-dir tests/fuzz --sanitizer none "$target" \
    "tests/fuzz/corpus/$target" "$seeds" \
    -- -max_total_time="$seconds" -timeout=5 -rss_limit_mb=1024
done
