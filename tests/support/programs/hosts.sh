# shellcheck shell=bash
# Sourced by the tests that play three hosts, which are namespaces, in the directory $1.
set -euo pipefail
cd "$1"
PATH=$(dirname "$MRCT"):$PATH
mount -t tmpfs tmpfs /run
for n in 0 1 2; do
  ip netns add "host$n"
  ip -n "host$n" link set lo up
done

on() {
  ip netns exec "host$1" env N="$1" "${@:2}"
}

soon() {
  for _ in $(seq 300); do
    "$@" >/dev/null 2>&1 && return
    sleep 0.2
  done
  "$@"
}

says() {
  on "$1" mrct status --config "site/nodes/$1.toml" | grep -E "$2"
}
