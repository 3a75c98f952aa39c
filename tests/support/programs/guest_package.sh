#!/usr/bin/env bash
# Runs in the Debian guest at each boot, and takes the package through its life: install, join, reboot, leave and purge.
#
# Three bridges stand for three hosts, and are made by the manual's three examples. Their network cards are cabled in a
# ring, and br0 has a second, faster cable to vmbr1. The host watches every cable for a loop. Each finding goes to
# /share/report as one line.
exec >>/share/log 2>&1
set -x
PS4='+ $SECONDS '
bridges=(br0 vmbr1 br2)

report() {
  echo "$*" >>/share/report
}

outcome() {
  if "$@" >&2; then echo succeeds; else echo fails; fi
}

eventually() {
  local deadline=$((SECONDS + 90))
  until "$@"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.5
  done
}

# All that the package or a node could leave behind.
traces() {
  find /etc /usr/bin /usr/sbin /usr/libexec /usr/lib/systemd /usr/share /var/lib -name '*mrct*' -o -name 'bridge-stp*'
  getent passwd mrct
  getent group mrct
  dpkg-divert --list | grep bridge-stp
  nft list tables | grep mrct
  bridge fdb | grep 02:6d:72:63:74:
  ip -details link | grep -E 'priority 63|mcast_router 2|group_fwd_mask 0x1'
  systemctl list-units --state=active,failed --type=service --no-legend 'mrct*'
}

stp_states() {
  for bridge in "${bridges[@]}"; do cat "/sys/class/net/$bridge/bridge/stp_state"; done | xargs
}

# Each bridge has a guest, with the address 10.9.0.N.
add_guests() {
  local number=1 bridge
  for bridge in "${bridges[@]}"; do
    ip netns add "g$number"
    ip link add "g$number" up master "$bridge" type veth peer name eth0 netns "g$number"
    ip -n "g$number" -batch - <<<"link set eth0 up"$'\n'"address add 10.9.0.$number/24 brd + dev eth0"
    number=$((number + 1))
  done
}

is_whole() {
  ip netns exec g1 ping -c 1 -w 1 10.9.0.2 && ip netns exec g1 ping -c 1 -w 1 10.9.0.3
}

has_found_all() {
  mrct status --bridge br0 --graph | grep -x '3 nodes, 3 links'
}

# Latency counts in steps of 0.0005, so the last digit shows the 0.0012 of 10 Gbit/s.
uses_faster_cable() {
  mrct status --bridge br0 --graph | grep -E 'host-br0 +eth6 +host-vmbr1 +eth7 +[0-9]+\.[0-9]{3}[27] '
}

have_restarted_in_place() {
  local node bridge
  for node in "$@"; do
    [[ /proc/$node/exe -ef /usr/bin/mrct ]] || return 1
  done
  for bridge in "${bridges[@]}"; do
    mrct status --bridge "$bridge" --json | grep -E '"restarts": ?1,' || return 1
  done
  (($# == ${#bridges[@]}))
}

# Broadcasts that differ from each other, from as early in a boot until as late in a shutdown as can be.
talk() {
  exec >/dev/null 2>&1 python3 -c '
import os, socket, time
sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
while True:
    try:
        sender.sendto(b"\xff" * 6 + b"\x06\0\0\0\0\x09\x88\xb5" + os.urandom(46), ("br0", 0))
    except OSError:
        pass
    time.sleep(0.05)'
}

make_network() {
  local file
  for file in /share/example[012]; do
    sed 's/eth1 eth2/eth0 eth5 eth6/' "$file" >"$(sed -n '1s/^# //p' "$file")"
  done
  sed 's/br0/br2/; s/eth1 eth2/eth3 eth4/; s/2\.1/2.3/' /share/example3 >/etc/network/interfaces
  sed 's/ens19 ens20/eth1 eth2 eth7/; s/2\.1/2.2/' /share/example4 >>/etc/network/interfaces
  cat >/etc/systemd/system/talk.service <<'END'
[Unit]
DefaultDependencies=no
After=local-fs.target
Before=network-pre.target
[Service]
ExecStart=/bin/bash /root/main.sh talk
[Install]
WantedBy=sysinit.target
END
  cp /share/main.sh /root
  systemctl --no-reload enable talk systemd-networkd networking nftables
  # ifupdown2 does not wait for the cards either.
  echo virtio_net >/etc/modules-load.d/cards.conf
  systemctl --no-reload disable systemd-networkd-wait-online
  systemctl start talk systemd-networkd networking
  eventually test -e /sys/class/net/br0/brif/eth6
  # With another root, the kernel's STP at the other two bridges may choose new ports once br0 passes its BPDUs on.
  ip link set vmbr1 type bridge priority 0
  add_guests
}

join() {
  mrct join "$1" --key-file /root/network.key --name "host-$1" | head -n 1
}

first_boot() {
  make_network
  printf '#!/bin/sh\nexit 1\n' | install /dev/stdin /sbin/bridge-stp
  traces >/root/traces
  report "the package installs: $(outcome apt-get install --yes /share/mrct.deb)"
  mrct keygen >/root/network.key
  report "under the kernel's STP ($(stp_states)), the guests reach each other: $(outcome eventually is_whole)"

  traces >/root/installed
  # Only root may listen on that port.
  report "a join whose node cannot start $(outcome mrct join br0 --key-file /root/network.key --http 127.0.0.1:80)"
  report "it has changed nothing ($(stp_states)): $(outcome diff /root/installed <(traces))"

  eventually is_whole
  ip netns exec g1 ping -i 0.05 10.9.0.2 >/root/pings &
  report "$(join br0)"
  kill -INT $!
  wait
  cat /root/pings
  # shellcheck disable=SC2016 # The fields are awk's.
  report "a guest was cut off meanwhile: $(outcome awk '/transmitted/ { exit !($1 - $4 > 10) }' /root/pings)"
  report "with one node, status needs no flags: $(outcome mrct status)"
  report "$(join vmbr1)"
  # For this bridge, the kernel is to be one that allows no port states.
  # shellcheck disable=SC2016 # The helper expands it.
  sed -i '2i [ "$1" != br2 ] || exit 1' /usr/libexec/mrct/bridge-stp
  # So it must boot with STP off. vmbr1 does too, as Proxmox would have it.
  sed -i 's/stp on/stp off/; s/fd 2/fd 0/' /etc/network/interfaces
  report "$(join br2)"
  report "the nodes find each other: $(outcome eventually has_found_all)"
  report "the guests reach each other: $(outcome eventually is_whole)"
}

second_boot() {
  systemctl start networking
  report "ifupdown2 has met an error: $(outcome journalctl --no-pager --boot --unit networking --grep 'error:')"
  add_guests
  report "after a reboot ($(stp_states)), the nodes find each other: $(outcome eventually has_found_all)"
  report "the guests reach each other: $(outcome eventually is_whole)"
  report "the faster of two cables is used: $(outcome eventually uses_faster_cable)"
  nodes=$(pidof mrct)
  report "$(MRCT_PRETEND_VERSION=9 /usr/libexec/mrct/hooks configure | grep -m 1 -F @br0)"
  report "the package is upgraded: $(outcome apt-get install --reinstall --yes /share/mrct.deb)"
  # shellcheck disable=SC2086 # The ids are separate words.
  report "the same processes run the new program: $(outcome eventually have_restarted_in_place $nodes)"
  report "the guests reach each other: $(outcome eventually is_whole)"
  mrct keygen --replace /root/network.key >/root/both.key
  report "a second join with new keys $(outcome mrct join br0 --key-file /root/both.key)"

  report "br0 leaves: $(outcome mrct leave br0)"
  report "the package is purged: $(outcome apt-get purge --yes mrct)"
  report "nothing is left behind: $(outcome diff /root/traces <(traces))"
  report "under the kernel's STP ($(stp_states)), the guests reach each other: $(outcome eventually is_whole)"
}

if (($#)); then
  "$1"
  exit
fi
if [[ ! -e /root/network.key ]]; then
  first_boot
  exec systemctl reboot
fi
second_boot
journalctl --no-pager --unit 'mrct*' >/share/journal
systemctl poweroff
