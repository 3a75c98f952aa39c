"""Booting, and living beside the host's own firewall."""

import json
import select
import signal
import socket
import subprocess
import time

from binary import REPOSITORY, mrct

from ..fabric import ip, run
from ..port_control import uses_states
from ..traffic import ETH_P_ALL, Hosts, listen, mac, repeating
from .triangle import Triangle, require


def boot_all_at_once(lab: Triangle) -> None:
    ip([*(f"link delete dev b{node}" for node in lab.fabric.nodes), "link delete dev p0x2"])
    for node in lab.fabric.nodes:
        lab.mrct.close(node)
    with lab.calm():
        ip(["link add name p0x2 type veth peer name p2x0"])
        lab.mrct.make_kernel_bridges(stp=False)
        lab.fabric.plug_in()
        lab.cable("s0", "b0", "s1", "b1")
        time.sleep(1)
        require(lab.hosts.broadcast(2) == {}, "no listed port forwards before the nodes run")
        for node in lab.fabric.nodes:
            lab.mrct.start_node(node)
        lab.expect_usual_tree()
    refusal = subprocess.run([mrct(), "close", "--config", lab.mrct.config(0)], capture_output=True, check=False)
    require(refusal.returncode == 1 and b"is running" in refusal.stderr, "a running node keeps its ports")


def without_raw_sockets(lab: Triangle) -> None:
    """As under a unit that does not grant CAP_NET_RAW."""
    lab.start()
    lab.mrct.stop_node(1, signal.SIGTERM)
    lab.mrct.start_node(1, capabilities="+net_admin")
    lab.expect_usual_tree()
    status = lab.mrct.status(1)
    require(status["guard"] is False and "CAP_NET_RAW" in status["warnings"][0], "the node says what it lacks")
    lab.stays_whole(3)


def firewall(lab: Triangle) -> None:
    """Runs the manual's lines for saving and flushing the ruleset."""
    manual = (REPOSITORY / "docs/port-control.md").read_text().split("## Beside a firewall")[1]
    save, flush = (block.split("```")[0] for block in manual.split("```sh\n")[1:3])
    saved = lab.directory / "nftables.conf"
    lab.start()
    run("nft", "table inet own { chain input { type filter hook input priority 0; }; }")
    with lab.calm():
        run("sh", "-ec", save.replace("/etc/nftables.conf", str(saved)))
        for node in (0, 2):
            lab.mrct.stop_node(node, signal.SIGTERM)
        run("sh", "-ec", flush)
        require("own" not in run("nft", "list", "tables"), "the firewall is flushed")
        require(lab.hosts.broadcast(0) == {}, "the ports of the stopped nodes are still closed")
        for node in (0, 2):
            lab.mrct.start_node(node)
        lab.expect_usual_tree()
        for _ in range(2):
            run("nft", "--file", str(saved))
    require("own" in run("nft", "list", "tables"), "the saved ruleset loads while the nodes run")
    lab.expect_whole()


def busy_host(lab: Triangle) -> None:
    """A cut, a restart and a stray cable make no storm on hosts with guests, a full link and a large firewall."""
    prefixes = ", ".join(f"10.{number // 256}.{number % 256}.0/25" for number in range(5000))
    chain = "chain input { type filter hook input priority 0; ip saddr @denied drop; }"
    denied = f"set denied {{ type ipv4_addr; flags interval; elements = {{ {prefixes} }}; }}"
    run("nft", "--file", "-", stdin=f"table inet own {{ {denied}; {chain}; }}")
    for guest in range(10, 40):
        lab.attach_host(guest, f"b{guest % 3}")
    # The sender below offers several times this rate, so the queue is always full.
    run("tc", "qdisc", "add", "dev", "p0x1", "root", "tbf", "rate", "64kbit", "burst", "2k", "limit", "2k")
    lab.start()
    sender = Hosts(lab.fabric, first_serial=1 << 40)
    lab.hosts.broadcast(1)
    with lab.calm(), repeating(lambda: sender.send(12, mac(1)), 0.002):
        time.sleep(2)
        lab.fabric.set_cut((1, 2), True)
        lab.expect_link(0, 2, "forwarding")
        lab.cable("s0", "b0", "s2", "b2")
        lab.restart(2)
        lab.fabric.set_cut((1, 2), False)
        lab.expect(lambda: len(lab.blocked_ports()) == 1, "one end of the stray cable is closed")
    require(" dropped 0," not in run("tc", "-s", "qdisc", "show", "dev", "p0x1").replace("(", " "), "the link was full")
    run("tc", "qdisc", "delete", "dev", "p0x1", "root")
    lab.expect_usual_tree()


def typo_at_boot(lab: Triangle) -> None:
    """Every host reboots with a config that cannot be read."""
    lab.start()
    sound = {node: lab.config(node).read_text() for node in lab.fabric.nodes}

    def close(node: int) -> subprocess.CompletedProcess[str]:
        command = [*lab.mrct.confined("+net_admin"), mrct(), "close", "--config", lab.mrct.config(node)]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    lab.config(0).write_text("typo")
    require(close(0).returncode == 1, "a running node keeps its ports, whatever its file holds")
    lab.mrct.stop_node(0, signal.SIGTERM)
    require(close(0).stderr.count("still has its filter") == 3, "the filters that are there stay as they are")
    lab.expect(lambda: lab.hosts.broadcast(1) == {2: 1}, "the other nodes go on forwarding")

    for node in (1, 2):
        lab.mrct.stop_node(node, signal.SIGTERM)
        lab.config(node).write_text("typo")
    lab.fabric.set_cut((0, 2), True)
    for node in lab.fabric.nodes:
        lab.mrct.forget_ports(node)
    closing = close(0)
    told = "or its port states" if uses_states() else "closed p0x1, p0x2"
    require(closing.returncode == 2 and told in closing.stderr, f"the recorded ports close: {closing}")
    with lab.calm():
        lab.fabric.set_cut((0, 2), False)
        time.sleep(1.5)
        require(lab.hosts.broadcast(0) == {}, "no recorded port forwards")
        for node, text in sound.items():
            lab.config(node).write_text(text)
            lab.mrct.start_node(node)
        lab.expect_usual_tree()


def tables_left_behind(lab: Triangle) -> None:
    """nft 1.0.6 aborts, or prints garbage, when it lists a table whose only flag is `persist` as JSON."""

    def check() -> None:
        listed = json.loads(run("nft", "--json", "list", "tables"))["nftables"]
        tables = [entry["table"] for entry in listed if entry.get("table", {}).get("name") == "mrct-b0"]
        families = ["netdev"] if uses_states() else ["bridge", "netdev"]
        require(sorted(table["family"] for table in tables) == families, f"{families} are there: {listed}")
        require(all("flags" not in table for table in tables), f"neither has a flag: {listed}")

    ip(["addr add 10.255.0.1 peer 10.255.1.0 dev p0x1"])
    lab.start()
    lab.mrct.stop_node(0, signal.SIGTERM)
    check()
    require("hook ingress" in run("nft", "list", "table", "netdev", "mrct-b0"), "the port keeps its address")
    lab.mrct.close(0)
    check()


def querier(lab: Triangle) -> None:
    """A bridge sends its own IGMP queries by another path than the frames that it forwards."""
    lab.start()
    with listen("p2x0", ETH_P_ALL) as behind_closed, listen("p1x0", ETH_P_ALL) as behind_open:
        intervals = "mcast_query_interval 100 mcast_startup_query_interval 100"
        ip([f"link set dev b0 type bridge mcast_snooping 1 mcast_querier 1 {intervals}"])
        time.sleep(2.5)
        require(count_queries(behind_open) > 0, "queries leave by an open port")
        require(count_queries(behind_closed) == 0, "no query leaves by a closed port")


def count_queries(listener: socket.socket) -> int:
    all_hosts = bytes.fromhex("01005e000001")
    queries = 0
    while select.select([listener], [], [], 0)[0]:
        frame, where = listener.recvfrom(64)
        queries += frame.startswith(all_hosts) and where[2] != socket.PACKET_OUTGOING
    return queries


SCENARIOS = [boot_all_at_once, without_raw_sockets, firewall, busy_host, typo_at_boot, tables_left_behind, querier]
