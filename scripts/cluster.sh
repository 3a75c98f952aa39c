#!/usr/bin/env bash
# A docker-compose cluster with one container a vertex.
#
# Usage: scripts/cluster.sh up FILE [flags of `mrct deploy`]   build, start, and wait until the nodes agree
#        scripts/cluster.sh status [--json] [--prune]          the tree that the running nodes hold
#        scripts/cluster.sh compose ARGS...                    any compose command, such as `kill n3` or `logs`
#        scripts/cluster.sh down                               remove the cluster
#        scripts/cluster.sh image                              only build the image, mrct:local
#
# MRCT_CLUSTER names the compose project (default mrct), and MRCT_CLUSTER_DIR is where its files go.
# MRCT_CLUSTER_TIMEOUT is how many seconds `up` waits for agreement (default 300).
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
project=${MRCT_CLUSTER:-mrct}
directory=${MRCT_CLUSTER_DIR:-$repository/.mrct-cluster/$project}
target=${CARGO_TARGET_DIR:-$repository/target}
context=$target/image
own="label=com.docker.compose.project=$project"

fail() {
  echo "error: $1" >&2
  exit "${2:-1}"
}

compose() {
  local program=(docker-compose)
  if docker compose version >/dev/null 2>&1; then
    program=(docker compose)
  fi
  # Compose 1.29 gives up after 60 s, which starting many containers at once can take.
  COMPOSE_HTTP_TIMEOUT=600 "${program[@]}" --project-name "$project" --file "$directory/docker-compose.yml" "$@"
}

# Before 2.34, glibc loads its name resolvers at run time, even into a static binary.
add_resolver_libraries() {
  local version modules library
  version=$(getconf GNU_LIBC_VERSION 2>/dev/null) || return 0
  if printf '%s\n' 'glibc 2.34' "$version" | sort --version-sort --check=quiet; then return 0; fi
  mapfile -t modules < <(PATH=$PATH:/sbin ldconfig -p | awk '$1 ~ /^libnss_(dns|files)\.so\.2$/ { print $NF }')
  for library in $(ldd "${modules[@]}" | grep -o '/[^ :]*'); do
    install -D -m 755 "$library" "$context$library"
  done
}

build_image() {
  local program
  program=$("$repository/scripts/static.sh")
  mkdir -p "$context"
  install -m 755 "$program" "$context.$$"
  mv "$context.$$" "$context/mrct"
  add_resolver_libraries
  # Newer clients want the BuildKit plugin, which this Dockerfile does not need.
  docker buildx version >/dev/null 2>&1 || export DOCKER_BUILDKIT=0
  docker build --quiet --tag mrct:local --file "$repository/deploy/Dockerfile" "$context" >/dev/null
}

status() {
  local containers
  containers=$(docker ps --quiet --filter "$own" --filter status=running)
  [[ -n $containers ]] || fail "no node of cluster $project is running; start one with: $0 up FILE"
  xargs -P 8 -I {} docker exec {} /mrct status --json --config /etc/mrct/nodes/node.toml <<<"$containers" |
    "$context/mrct" collect "$@"
}

up() {
  [[ $# -gt 0 ]] || fail "up needs a topology file" 2
  build_image
  "$context/mrct" deploy compose "$@" --out "$directory" >/dev/null
  compose up --detach --force-recreate --remove-orphans >&2

  local nodes=("$directory"/nodes/*.toml) deadline=$((SECONDS + ${MRCT_CLUSTER_TIMEOUT:-300})) result flag
  # Every link counts, because the nodes can agree on a tree before the last ones have connected.
  local links=$(($(cat "${nodes[@]}" | grep -c '^peer = [0-9]*$' || true) / 2))
  until result=$(status --json 2>&1) &&
    [[ $result == *"\"nodes\": ${#nodes[@]},"* && $result == *"\"links\": $links,"* ]]; do
    ((SECONDS < deadline)) || fail "the nodes did not all agree; see: $0 compose logs"$'\n'"$(head -n 5 <<<"$result")"
    sleep 0.5
  done
  local shown=()
  for flag in "$@"; do
    [[ $flag != --json && $flag != --prune ]] || shown+=("$flag")
  done
  status "${shown[@]}"
}

down() {
  docker ps --all --quiet --filter "$own" | xargs -r docker rm --force >/dev/null
  docker network ls --quiet --filter "$own" | xargs -r docker network rm >/dev/null
  if [[ -f $directory/docker-compose.yml ]]; then
    rm -rf "${directory:?}"/{nodes,keys,secrets,.deployed,docker-compose.yml,docker-compose.yml.old}
    rmdir --ignore-fail-on-non-empty "$directory"
  fi
}

case ${1:-} in
  up | status | compose | down | image) docker info >/dev/null 2>&1 || fail "Docker is not running, or not open to this user" ;;&
  up | status | compose | down) "$@" ;;
  image) build_image ;;
  -h | --help) sed -n '2,/^set /s/^# \?//p' "$0" ;;
  *) fail "expected up, status, compose, down or image; see: $0 --help" 2 ;;
esac
