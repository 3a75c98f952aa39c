#!/usr/bin/env bash
# Builds mrct, starts one node process a vertex on this machine, and prints the tree that they agree on.
#
# Usage: scripts/testbed.sh [FILE] [flags of `mrct run`]
# Without FILE it runs the example backbone. Set MRCT to use a binary that is already built.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)

if [[ $# -eq 0 || $1 == -?* ]]; then
  set -- "$repository/deploy/topologies/europe.gml" "$@"
fi
if [[ -n ${MRCT:-} ]]; then
  exec "$MRCT" run "$@"
fi
exec cargo run --release --locked --manifest-path "$repository/Cargo.toml" --bin mrct -- run "$@"
