"""Nodes that have only a key. Their ports have the triangle's weights, unless a scenario says otherwise."""

import contextlib
import json
import signal
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from functools import partial

from binary import mrct

from ..delay import long_cable
from ..fabric import ip, run
from ..protocols import Discovery
from ..streams import streaming
from ..traffic import ETH_P_ALL, listen, repeating, share_one_core
from .strays import capture
from .triangle import Triangle, require
from .uplinks import expect_unicast, unicast_gap

GUARD_PROBES = 0x07
HELLO = b"\x88\xb6mrct\x00\x02\x02"


def nodes_of(lab: Triangle) -> Discovery:
    assert isinstance(lab.mrct, Discovery)
    return lab.mrct


def expect_links(lab: Triangle, count: int, nodes: int = 3) -> None:
    def holds() -> bool:
        command = [mrct(), "status", "--graph", "--json", "--bridge", "b0"]
        graph = json.loads(subprocess.run(command, capture_output=True, check=False).stdout or "{}")
        return (len(graph.get("nodes", [])), len(graph.get("links", []))) == (nodes, count)

    lab.expect(holds, f"the network has {nodes} nodes and {count} links")


def epochs(lab: Triangle) -> list[int]:
    lab.expect(lab.mrct.is_settled, "the nodes agree")
    return [lab.mrct.status(node)["epoch"] for node in lab.fabric.nodes]


def later_cable_behind_a_firewall(lab: Triangle) -> None:
    """No interface has an address, not even the loopback, and IPv6 is off."""
    ip(["link set lo down"])
    hooks = ("prerouting", "input", "forward", "output", "postrouting")
    chains = " ".join(f"chain {hook} {{ type filter hook {hook} priority 0; policy drop; }};" for hook in hooks)
    run("nft", f"table inet wall {{ {chains} }}")
    with lab.calm():
        lab.start()
        ip(["link add name s0 master b0 type veth peer name s2", "link set dev s2 master b2"])
        lab.fabric.set_cut((0, 2), True)
        lab.fabric.set_cut((1, 2), True)
        lab.expect_link(0, 2, "down")
        began = time.monotonic()
        ip(["link set dev s0 up", "link set dev s2 up"])
        lab.expect_link(0, 2, "forwarding")
        print(f"the new cable is in use after {time.monotonic() - began:.2f} s")
        lab.expect_whole()
    several = subprocess.run([mrct(), "status"], capture_output=True, text=True, check=False)
    require(several.returncode == 2 and "b2      n2" in several.stderr, "status lists the nodes to choose from")


def another_key(lab: Triangle) -> None:
    nodes_of(lab).key_file(2).write_text(run(mrct(), "keygen"))
    with lab.calm():
        lab.mrct.start()
        lab.expect_whole()
        time.sleep(4)
    expect_links(lab, 1, nodes=2)
    named = [port["detail"] for node in (0, 1) for port in lab.mrct.status(node)["ports"]]
    require(sum("n2" in detail and "another key" in detail for detail in named) == 2, "both neighbours name it")
    expect_unicast(lab)
    with lab.calm():
        lab.fabric.set_cut((0, 2), True)
        lab.expect_whole()
        lab.fabric.set_cut((0, 2), False)
        time.sleep(3)
        lab.expect_whole()


def new_key(lab: Triangle) -> None:
    nodes = nodes_of(lab)

    def give(keys: Sequence[str], node: int) -> None:
        nodes.key_file(node).write_text("\n".join(keys))
        nodes.daemons[node].send_signal(signal.SIGHUP)
        time.sleep(0.4)

    lab.start()
    new, old = run(mrct(), "keygen", "--replace", str(nodes.key_file(0))).split()
    before = epochs(lab)
    for keys in ([new, old], [new]):
        for node in (1, 0, 2):
            give(keys, node)
            require(lab.is_whole(), "traffic flows at each step")
    time.sleep(3)
    require(epochs(lab) == before, "no link has gone down")
    with lab.calm(limit=1):
        give([old], 2)
        expect_links(lab, 1, nodes=2)
        lab.expect(lambda: "another key" in json.dumps([nodes.status(node)["ports"] for node in (0, 1, 2)]), "named")
        lab.expect_whole()


def clones(lab: Triangle) -> None:
    """They have one name and the same addresses. Those at the two ends are not neighbours at first."""
    nodes = nodes_of(lab)
    nodes.flags = {node: [] for node in lab.fabric.nodes}
    ip(f"link set dev {name} address 02:00:00:00:00:77" for _, name, _ in lab.fabric.ports())
    ip(["link set dev p0x2 nomaster"])
    with lab.calm():
        lab.mrct.start()
        expect_links(lab, 2)
        ip(["link set dev p0x2 master b0"])
        expect_links(lab, 3)
        lab.expect_whole()
    before = epochs(lab)
    time.sleep(4)
    require(epochs(lab) == before, "the links stay up")
    names = {node["id"] for node in nodes.graph()["nodes"]}
    require(len(names) == 3 and all(name.startswith(socket.gethostname().split(".")[0]) for name in names), "named")


def found_parallel_cables(lab: Triangle) -> None:
    nodes = nodes_of(lab)
    nodes.flags[0] += ["--port-weight", "s*=3", "--port-weight", "s0=0.5", "--no-link", "never"]
    nodes.flags[0] += ["--http", "127.0.0.1:9400"]
    with lab.calm():
        lab.start()
        for near, far in [("s0", "t0"), ("s1", "t1"), ("never", "t2")]:
            lab.cable(near, "b0", far, "b1")
        lab.expect(lambda: len(lab.link(0, 1)["cables"]) == 3, "the link has three cables")
        lab.expect(lambda: (lab.link(0, 1)["port"], lab.link(1, 0)["weight"]) == ("s0", 0.5), "the lightest is used")
        lab.expect(lambda: len(lab.blocked_ports()) == 1, "the guard has the fourth")
        lab.expect_whole()
    unicast_gap(lab, 0, 2, partial(ip, ["link set dev t0 down"]), limit=1)
    lab.expect(lambda: lab.link(0, 1)["port"] == "p0x1", "the next is used")
    require(lab.link(0, 1)["failures"] == 0, "the link has stayed up")
    require(f'mrct_link_peer{{peer="{lab.link(0, 1)["id"]}",name="n1"}} 1' in lab.metrics(0), "metrics name the peer")


@contextlib.contextmanager
def without_duplicates(lab: Triangle) -> Iterator[None]:
    """A host on a shared segment hears the links' TCP, whose bursts a count of frames would take for storms."""
    with streaming(lab.hosts, [7], lab.everyone, 0.005) as outcome:
        yield
    require(outcome.duplicates == 0, "no frame arrives twice")


def one_switch(lab: Triangle) -> None:
    """All three have a cable to a switch that has a host of its own, at first beside their direct cables."""
    share_one_core()
    nodes = nodes_of(lab)
    lab.switch(7)
    for node in lab.fabric.nodes:
        nodes.flags[node] += ["--port-weight", f"s{node}=9"]
    with without_duplicates(lab):
        lab.mrct.start()
        for node in lab.fabric.nodes:
            lab.cable(f"s{node}", f"b{node}", f"w{node}", "sw")
            lab.expect(lambda: lab.hosts.broadcast(7)[0] == 1, "the switch is attached")
        lab.expect(lambda: len(lab.link(0, 2)["cables"]) == 2, "the switch gives the link a second cable")
        lab.expect_usual_tree()
    expect_unicast(lab)
    unicast_gap(lab, 7, 0, partial(ip, ["link set dev w0 down"]), limit=1.5)
    ip(["link set dev w0 up"])
    with without_duplicates(lab):
        for link in lab.fabric.weights:
            lab.fabric.set_cut(link, True)
        expect_links(lab, 2)
        time.sleep(1)
    expect_unicast(lab)
    for node, how in [(0, signal.SIGKILL), (1, signal.SIGTERM), (2, signal.SIGKILL)]:
        with without_duplicates(lab):
            lab.restart(node, how)
            lab.expect(partial(lab.mrct.state, node), "the node runs")
            expect_links(lab, 2)
            lab.expect_whole()
    expect_unicast(lab)


def multipoint_tunnel(lab: Triangle) -> None:
    """One VXLAN joins all three, and one cable joins two of them as well."""
    nodes_of(lab).flags = {node: ["--name", f"n{node}"] for node in lab.fabric.nodes}
    ip(["link delete dev p0x2", "link delete dev p1x2"])
    del lab.fabric.weights[0, 2], lab.fabric.weights[1, 2]
    with lab.calm():
        lab.mrct.start()
        for node in lab.fabric.nodes:
            ip([f"link add name vx{node} mtu 1500 master b{node} type vxlan id 7 dstport {4790 + node} nolearning"])
            for far in set(lab.fabric.nodes) - {node}:
                flood_to = f"00:00:00:00:00:00 dev vx{node} dst 127.0.0.1 port {4790 + far}"
                run("bridge", "fdb", "append", *flood_to.split())
        ip(f"link set dev vx{node} up" for node in lab.fabric.nodes)
        lab.expect_whole()
    lab.expect(lambda: (lab.link(0, 1)["state"], lab.link(0, 1).get("port")) == ("forwarding", "p0x1"), "cable first")
    require({link["weight"] for link in lab.mrct.status(2)["links"]} == {0.024}, "the tunnel weighs more")
    lab.fabric.set_cut((0, 1), True)
    lab.expect_whole()
    expect_unicast(lab)


def tunnel_across_a_continent(lab: Triangle) -> None:
    nodes_of(lab).flags = {node: ["--name", f"n{node}"] for node in lab.fabric.nodes}
    ip(["link delete dev p0x2"])
    long_cable(("p0x2", "p2x0"), seconds=0.03)
    ip(["link set dev p0x2 master b0", "link set dev p2x0 master b2"])
    with lab.calm():
        lab.start()
    require(lab.link(0, 1)["weight"] == 0.012, "a short cable weighs a frame's time")
    require(30 <= lab.link(0, 2)["weight"] < 60, "a long one weighs its latency")
    before = epochs(lab)
    time.sleep(4)
    require(epochs(lab) == before, "no weight wanders")
    lab.fabric.set_cut((1, 2), True)
    lab.expect_link(0, 2, "forwarding")
    lab.expect_whole()


def silent_and_lossy_found_cable(lab: Triangle) -> None:
    """The cable never loses its carrier, and makes no loop when it comes back."""
    lab.start()
    with lab.calm():
        lab.impair("p0x1")
        lab.impair("p1x0")
        lab.expect_link(0, 2, "forwarding")
        time.sleep(3)
        lab.mend()
        lab.expect_usual_tree()
        lab.impair("p0x1", "numgen inc mod 5 0")
        lab.expect_link(0, 1, "blocked", "degraded")
        lab.expect_whole()


def replayed_hellos(lab: Triangle) -> None:
    """A guest sends all the hellos that went over a cable, as they were and damaged, as fast as it can."""
    lab.mrct.start()
    with listen("p1x0", ETH_P_ALL) as listener:
        lab.fabric.set_cut((0, 1), True)
        lab.fabric.set_cut((0, 1), False)
        listener.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        hellos: list[bytes] = []
        while len(hellos) < 4:
            if (frame := listener.recv(2000))[12:].startswith(HELLO):
                hellos.append(frame)
    lab.expect_usual_tree()
    before = epochs(lab)
    frames = [*hellos, *(frame[:cut] + b"\xfd" + frame[cut:] for frame in hellos for cut in range(19, 80, 3))]

    def send_all() -> None:
        for frame in frames:
            for guest in ("e0", "e1"):
                lab.hosts.sender.sendto(frame, (guest, 0))

    with repeating(send_all, 0.005):
        lab.stays_whole(3)
    require(epochs(lab) == before, "no link has changed")
    require([len(lab.mrct.status(node)["links"]) for node in (0, 1)] == [2, 2], "no neighbour was made up")


def forged_probes_from_a_guest(lab: Triangle) -> None:
    """Under port states its multicasts reach every link's ports, for as long as its own port is open."""
    lab.start()
    with listen("e0", ETH_P_ALL) as listener:
        lab.hosts.send(0)
        while (frame := listener.recv(2000))[0] != GUARD_PROBES:
            pass
    # The last byte of the message is the state: listening, closed, open or listed. The trailer's flags follow the tags.
    state, flags = len(frame) - 39, len(frame) - 5
    as_exempt = frame[:state] + b"\x03" + frame[state + 1 : flags] + b"\xff" + frame[flags + 1 :]
    as_closed = frame[:state] + b"\x01" + frame[state + 1 :]
    multicast_link_probe = b"\x03" + capture("p2x1")[1:]
    before = epochs(lab)
    for forgery in [multicast_link_probe, as_exempt, frame]:
        ip(["link set dev e0 down", "link set dev e0 up"])
        for _ in range(5):
            time.sleep(0.15)
            for payload in (forgery, as_closed):
                lab.hosts.sender.sendto(payload, ("e0", 0))
    require(epochs(lab) == before, "no link has changed")


SCENARIOS = [
    one_switch,
    another_key,
    silent_and_lossy_found_cable,
    later_cable_behind_a_firewall,
    clones,
    found_parallel_cables,
    multipoint_tunnel,
    tunnel_across_a_continent,
    replayed_hellos,
    forged_probes_from_a_guest,
]
STORMS = [new_key]
