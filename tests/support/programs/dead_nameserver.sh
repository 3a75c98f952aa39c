#!/usr/bin/env bash
# Links two nodes by name, in the directory $1, while the first name server swallows every question
# for longer than a handshake may take.
set -euo pipefail
cd "$1"
ip link set lo up
python3 -c 'import socket, time
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.53", 53))
open("listening", "w").close()
time.sleep(600)' &
until [[ -e listening ]]; do sleep 0.05; done
printf 'nameserver 127.0.0.53\noptions timeout:2 attempts:1\n' >resolv.conf
echo 'hosts: dns files' >nsswitch.conf
echo '127.0.0.1 host0.test host1.test' >hosts
for file in resolv.conf nsswitch.conf hosts; do mount --bind "$file" "/etc/$file"; done

printf 'a host0.test:7000\nb host1.test:7001\n' >addresses
"$MRCT" deploy local - --out . --addresses addresses <<<'a b 1' >&2
printf '\n[timers]\nhandshake = "1s"\n' >>nodes/1.toml
"$MRCT" node --once --config nodes/0.toml >/dev/null &
timeout 60 "$MRCT" node --once --config nodes/1.toml
