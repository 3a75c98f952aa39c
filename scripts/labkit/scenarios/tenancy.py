"""Sharing a host with other software, and moving between the two ways to close ports."""

import json
import os
import signal
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

from binary import mrct

from ..checks import expect_refusal
from ..fabric import ip, run
from ..port_control import give_port_states, uses_states
from ..streams import streaming
from ..traffic import ETH_P_ALL, listen
from .strays import probes_waiting
from .triangle import Triangle, require

NETLINK_NETFILTER = 12
NFT_GETGEN = 10 << 8 | 16


def generation() -> int:
    """The kernel counts each commit to the namespace's ruleset."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER) as netlink:
        netlink.send(struct.pack("IHHII4x", 20, NFT_GETGEN, 1, 0, 0))
        return int.from_bytes(netlink.recv(4096)[24:28])


def port_states() -> dict[str, str]:
    return {port["ifname"]: port["state"] for port in json.loads(run("bridge", "-json", "link"))}


def no_commits(lab: Triangle) -> None:
    """Each commit would restart other programs' dumps of the ruleset."""
    lab.start()
    require(
        lab.mrct.status(0)["port_control"] == ("states" if uses_states() else "nftables"), "the status tells the way"
    )
    before = generation()
    lab.stays_whole(2.5)
    lab.attach_host(7, "b1")
    lab.fabric.set_cut((0, 1), True)
    lab.expect_link(0, 2, "forwarding")
    lab.expect_whole()
    ip(["link delete dev h7"])
    lab.everyone.remove(7)
    lab.fabric.set_cut((0, 1), False)
    lab.expect_usual_tree()
    require(generation() == before, "neither rest, nor a guest, nor a new tree causes a commit")
    listed = run("nft", "list", "ruleset")
    if uses_states():
        require(not listed, "there is no table")
        require([port_states()[port] for port in ("p0x1", "p0x2")] == ["forwarding", "blocking"], "the states are true")


def beside_a_long_commit(lab: Triangle) -> None:
    """The nodes reload and probe while another program holds the kernel's lock."""
    for node in lab.fabric.nodes:
        lab.edit(node, lambda text: 'timers.dead_after = "1s"\n' + text)
    lab.start()
    # The kernel compares each new set's name with all the others, so this holds its lock for seconds.
    sets = [f"set s{number} {{ type ipv4_addr; }}" for number in range(5000)]
    (lab.directory / "large.nft").write_text("\n".join(["table inet own {", *sets, "}"]))
    with lab.calm(), subprocess.Popen(["nft", "--file", str(lab.directory / "large.nft")]) as loading:
        reloads = 0
        while loading.poll() is None:
            reloads += 1
            lab.replace(1, r"guard = \w+", f"guard = {'true' if reloads % 2 else 'false'}")
            time.sleep(0.2)
    require(loading.returncode == 0, "the firewall loads")
    failures = [link["failures"] for node in lab.fabric.nodes for link in lab.mrct.status(node)["links"]]
    require(not any(failures), f"no link has gone down: {failures}")
    lab.expect_usual_tree()


def flushed_ruleset(lab: Triangle) -> None:
    """Before Linux 6.9 a flush removes the tables of running nodes, and their ports are open for a moment."""
    os.environ["MRCT_OLD_KERNEL"] = "1"
    lab.start()
    epoch = lab.mrct.status(0)["epoch"]
    with listen("e1", ETH_P_ALL) as host:
        end = time.monotonic() + 2
        while time.monotonic() < end:
            subprocess.run(["nft", "delete", "table", "bridge", "mrct-b1"], capture_output=True, check=False)
        require(all(frame[0] == 7 for frame in probes_waiting(host)), "no link probe passes through the bridge")
    lab.stays_whole(1)
    require(lab.mrct.status(0)["epoch"] == epoch, "no link has gone down")
    require(uses_states() or "mrct-b1" in run("nft", "list", "tables"), "the table is back")


def flushed_addresses(lab: Triangle) -> None:
    lab.start()
    run("bridge", "fdb", "delete", "02:6d:72:63:74:02", "dev", "b1", "self")
    lab.expect(lambda: "02:6d:72:63:74:02" in run("bridge", "fdb", "show", "br", "b1"), "the probes' address is back")


def dropping_firewall(lab: Triangle) -> None:
    """As Docker sets one up."""

    def check() -> subprocess.CompletedProcess[str]:
        command = [mrct(), "status", "--config", lab.mrct.config(0), "--check", "--strict"]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    lab.start()
    switch = Path("/proc/sys/net/bridge/bridge-nf-call-iptables")
    switch.write_text("1")
    chain = 'chain FORWARD { type filter hook forward priority 0; policy drop; iifname "vb0" accept; }'
    run("nft", f"table ip filter {{ {chain}; }}")
    lab.expect(lambda: check().returncode == 1, "the strict check fails")
    require("br_netfilter" in lab.mrct.status(0)["warnings"][0], "the status warns")
    run("nft", 'add rule ip filter FORWARD iifname "b0" oifname "b0" accept')
    lab.expect(lambda: check().returncode == 0, "a rule for the bridge ends the warning")
    require(lab.mrct.status(1)["warnings"], "it does not end another bridge's")
    switch.write_text("0")
    lab.expect(lambda: not lab.mrct.status(1)["warnings"], "the warning ends when the firewall sees no bridged packet")


def unguarded_patterns(lab: Triangle) -> None:
    lab.edit(0, lambda text: 'unguarded_ports = ["h7*", "p0x*"]\n' + text)
    lab.start()
    lab.attach_host(70, "b0")
    with listen("e70", ETH_P_ALL) as host:
        lab.expect_usual_tree()
        lab.stays_whole(0.5)
        require(not probes_waiting(host), "a port that matches is not probed")


def expect_way(lab: Triangle, node: int, way: str) -> None:
    lab.expect(lambda: lab.mrct.status(node)["port_control"] == way, f"node {node} uses {way}")


def change_of_way(lab: Triangle) -> None:
    """One host at a time and there and back, with a stray cable in place and traffic flowing."""
    lab.start()
    lab.cable("s0", "b0", "s2", "b2")
    lab.expect(lambda: len(lab.blocked_ports()) == 1, "one end is closed")
    lab.expect_whole()
    epoch = lab.mrct.status(0)["epoch"]
    ways = ["nftables", "states"] if uses_states() else ["states", "nftables"]
    with streaming(lab.hosts, [0, 2], lab.everyone, 0.005) as outcome:
        for way in ways:
            for node in lab.fabric.nodes:
                if way == "states":
                    give_port_states([f"b{node}"])
                else:
                    ip([f"link set dev b{node} type bridge stp_state 0"])
                expect_way(lab, node, way)
            require(("mrct-" in run("nft", "list", "tables")) == (way == "nftables"), "only nftables has tables")
            require(("blocking" in port_states().values()) == (way == "states"), "only port states block ports")
    require(outcome.longest == outcome.duplicates == 0, f"no frame is lost or doubled: {outcome}")
    require(lab.mrct.status(0)["epoch"] == epoch, "no link has gone down")


def answer_as_mstpd(server: socket.socket, its_bridges: set[int]) -> None:
    while True:
        question, asker = server.recvfrom(64)
        command, question_bytes, answer_bytes, _, _, bridge = struct.unpack("6i", question)
        log = b"" if bridge in its_bridges else b"Couldn't find bridge with index %d" % bridge
        header = struct.pack("5i", command, question_bytes, answer_bytes, len(log), -1 if log else 0)
        server.sendto(header + bytes(answer_bytes) + log, asker)


def beside_mstpd(lab: Triangle) -> None:
    """A stand-in answers on mstpd's socket, and claims first one bridge and then another."""
    give_port_states(["b0", "b1"])
    its_bridges = {socket.if_nametoindex("b0")}
    server = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    server.bind(b"\0.mstp_server".ljust(108, b"\0"))
    threading.Thread(target=answer_as_mstpd, args=(server, its_bridges), daemon=True).start()
    expect_refusal(lab.mrct, 0, "mstpd drives bridge b0")
    its_bridges.clear()
    lab.start()
    run("bridge", "link", "set", "dev", "p0x2", "state", "3")
    lab.expect(lambda: port_states()["p0x2"] == "blocking", "a state that someone else has set is put right")
    its_bridges.add(socket.if_nametoindex("b1"))
    run("bridge", "link", "set", "dev", "p1x0", "state", "4")
    lab.expect(lambda: lab.mrct.daemons[1].poll() == 2, "a running node gives way to mstpd")


def dead_node_between_two_switches(lab: Triangle) -> None:
    """Under port states its two uplinks stay open, so only one of the two standby cables may take over."""
    lab.start()
    lab.switch(7)
    ip(["link add name far up type bridge mcast_snooping 0"])
    lab.attach_host(8, "far")
    lab.cable("s1", "b1", "w1", "sw")
    lab.cable("t1", "b1", "x1", "far")
    lab.expect_whole()
    lab.cable("s0", "b0", "w0", "sw")
    lab.cable("t2", "b2", "x2", "far")
    lab.expect(lambda: sum("hears" in why for why in lab.blocked_ports().values()) == 2, "both stand by")
    with lab.calm():
        lab.mrct.stop_node(1, signal.SIGKILL)
        lab.expect(lambda: {2, 7, 8} <= set(lab.hosts.broadcast(0)), "both switches are reached again")
        time.sleep(3)
        require(set(lab.hosts.broadcast(0).values()) == {1}, "each host gets a broadcast once")
        lab.mrct.start_node(1)
        lab.expect_usual_tree()


SCENARIOS = [
    no_commits,
    beside_a_long_commit,
    flushed_ruleset,
    flushed_addresses,
    dropping_firewall,
    unguarded_patterns,
    dead_node_between_two_switches,
]
# These need a kernel with port states, whichever way the lab begins with.
WITH_STATES = [change_of_way, beside_mstpd]
