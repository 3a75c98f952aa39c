#!/usr/bin/env bash
# Runs the steps of docs/bridging.md, which are in the directory $1, on three hosts that are namespaces.
# shellcheck source=tests/support/programs/hosts.sh
source "$(dirname "$0")/hosts.sh"

ip link add underlay up type bridge
for n in 0 1 2; do
  ip link add "cable$n" up master underlay type veth peer name eth0 netns "host$n"
  on "$n" sh -c "ip addr add 192.0.2.1$n/24 dev eth0; ip link set eth0 up"
done

bash -e step0.sh
for n in 0 1 2; do on "$n" bash -e step1.sh; done
for n in 0 1 2; do on "$n" bash -e step2.sh >&2; done
soon says 0 '3 nodes'
for n in 0 1 2; do soon on "$n" bash -e step3.sh; done
soon says 0 '^oslo +blocked'
if on 0 ping -c 3 -i 0.2 10.9.0.12 | grep DUP; then exit 1; fi

on 1 ip link set vx0 down
soon says 0 '^oslo +forwarding'
soon on 0 ping -c 1 -W 1 10.9.0.11
echo "reached after the cut"

sed -i 's/192.0.2.10:/10.9.0.10:/' site/nodes/2.toml
kill -HUP "$(ip netns pids host2)"
soon says 2 'goes through bridge br0'
echo "the link refuses to run through the tree"
