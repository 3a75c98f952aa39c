"""Cables and switches that the config does not list."""

import json
import select
import signal
import socket
import time

from ..fabric import LabError, ip, run
from ..port_control import uses_states
from ..traffic import ETH_P_ALL, listen, received, repeating
from .triangle import Triangle, require

# The EtherType of a probe, and the word that follows it.
PROBES = b"\x88\xb6mrct"


def stray_cables(lab: Triangle) -> None:
    lab.start()
    with lab.calm():
        lab.cable("s0", "b0", "s2", "b2")
        lab.cable("t1", "b1", "u1", "b1")
        time.sleep(1)
    closed = lab.blocked_ports()
    require(len(closed) == 2 and "hears oslo (its port s0)" in closed["s2"], f"one end of each is closed: {closed}")
    require("\nmrct_ports_blocked 1" in lab.metrics(2), "the metrics count it")
    with lab.calm():
        for node, how in [(0, signal.SIGKILL), (1, signal.SIGTERM), (2, signal.SIGKILL)]:
            lab.restart(node, how)
            lab.expect_usual_tree()
    lab.expect_whole()


def host_ports(lab: Triangle) -> None:
    """A new one listens and then forwards, and an old one forwards while its node is away."""
    lab.start()
    with listen("e0") as listener:
        lab.attach_host(7, "b0")
        plugged = time.monotonic()

        def is_heard() -> bool:
            lab.hosts.send(7)
            return any(received(listener, 0.005))

        lab.expect(is_heard, "the new host is heard")
    print(f"a new host forwards after {time.monotonic() - plugged:.2f} s")
    require(lab.mrct.status(0)["ports"] == [], "a host's port is not named as a loop")
    for how in (signal.SIGTERM, signal.SIGKILL):
        lab.mrct.stop_node(0, how)
        lab.expect(lambda: lab.hosts.broadcast(0) == {7: 1}, "the hosts of a bridge with no node reach just each other")
        lab.mrct.start_node(0)
        for _ in range(5):
            require(lab.hosts.broadcast(0)[7] == 1, "a restart does not close the hosts' ports")
        lab.expect_usual_tree()


def plain_switch(lab: Triangle) -> None:
    lab.start()
    lab.switch(7)
    with lab.calm():
        lab.cable("s0", "b0", "w0", "sw")
        time.sleep(0.5)
        lab.cable("s2", "b2", "w2", "sw")
        time.sleep(0.5)
    require(list(lab.blocked_ports()) == ["s2"], "the second cable is closed")
    lab.expect_whole()
    # The host says nothing more, so it is reached only if every bridge forgets where it was.
    ip(["link set dev w0 down"])
    lab.expect(lambda: lab.delivers(1, 7), "unicast follows the switch to its other cable")
    with lab.calm():
        ip(["link set dev w0 up"])
        lab.expect(lambda: "hears rome" in lab.blocked_ports().get("s0", ""), "the first cable stands by")
        lab.mrct.daemons[2].send_signal(signal.SIGSTOP)
        lab.expect(lambda: lab.mrct.status(0)["ports"][0]["state"] == "forwarding", "it takes over from a frozen node")
        lab.mrct.daemons[2].send_signal(signal.SIGCONT)
        lab.expect(lambda: list(lab.blocked_ports()) == ["s2"], "the thawed node gives way")
    lab.expect_usual_tree()


def loop_behind_open_ports(lab: Triangle) -> None:
    """Two switches that have forwarded for long are joined, which no carrier tells of."""
    lab.start()
    lab.switch(7)
    ip(["link add name far up type bridge mcast_snooping 0"])
    lab.cable("s0", "b0", "w0", "sw")
    lab.cable("s2", "b2", "w2", "far")
    lab.expect_whole()
    with lab.calm(limit=1) as weather:
        lab.cable("x", "sw", "y", "far")
        time.sleep(1.5)
    print(f"the storm lasted {weather.longest:.2f} s")
    require(len(lab.blocked_ports()) == 1, "one port is closed")
    require(all(lab.delivers(a, b) for a, b in [(1, 0), (1, 2), (1, 7)]), "what the storm taught is forgotten")
    lab.expect_whole()


def loop_through_a_frozen_node(lab: Triangle) -> None:
    lab.start()
    lab.switch(7)
    lab.cable("s0", "b0", "w0", "sw")
    lab.expect_whole()
    with lab.calm(limit=1) as weather:
        lab.mrct.daemons[0].send_signal(signal.SIGSTOP)
        lab.cable("s2", "b2", "w2", "sw")
        time.sleep(3.5)
        lab.mrct.daemons[0].send_signal(signal.SIGCONT)
        lab.expect_link(1, 0, "forwarding")
        time.sleep(0.5)
    print(f"the longest storm lasted {weather.longest:.2f} s")
    lab.expect_usual_tree()


def stp_switch(lab: Triangle) -> None:
    """Its own BPDUs come back through the tree, so it blocks a cable itself, with the guard or without."""
    lab.replace(2, "guard = true", "guard = false")
    lab.start()
    lab.switch(7, "stp_state 1 forward_delay 200 hello_time 100")

    def states() -> list[str]:
        return sorted(port["state"] for port in json.loads(run("bridge", "-json", "link")) if port["master"] == "sw")

    with lab.calm():
        lab.cable("s0", "b0", "w0", "sw")
        lab.cable("s2", "b2", "w2", "sw")
        lab.expect(lambda: states() == ["blocking", "forwarding", "forwarding"], "the switch blocks one cable")
    lab.expect_whole()
    require(not lab.blocked_ports(), "the guard has nothing to close")


def probes_waiting(listener: socket.socket) -> list[bytes]:
    arrivals = []
    while select.select([listener], [], [], 0)[0]:
        arrivals.append(listener.recvfrom(2000))
    return [frame for frame, where in arrivals if frame[12:18] == PROBES and where[2] != socket.PACKET_OUTGOING]


def capture(interface: str) -> bytes:
    with listen(interface, ETH_P_ALL) as listener:
        for _ in range(100):
            time.sleep(0.1)
            if probes := probes_waiting(listener):
                return probes[-1]
    raise LabError(f"no probe comes to {interface}")


def forged_probes(lab: Triangle) -> None:
    lab.start()
    lab.attach_host(7, "b1")
    lab.expect_whole()
    with repeating(lambda: lab.hosts.send(0), 0.1):
        recorded = [capture("e0"), capture("p1x0"), capture("p1x2")]
    epoch = lab.mrct.status(1)["epoch"]
    noise = [frame[:cut] + frame[:cut] for frame in recorded for cut in (14, 19, 22, 30)]
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as forger, listen("e1", ETH_P_ALL) as bystander:
        end = time.monotonic() + 3
        while time.monotonic() < end:
            for frame in recorded + noise:
                forger.sendto(frame, ("e7", 0))
        require(list(lab.blocked_ports()) == ["h7"], "just the forger's port is closed")
        sources = {frame[6:12] for frame in probes_waiting(bystander)}
        # Under port states a forged guard probe is flooded like any multicast, until its port has closed.
        require(len(sources) <= 1 + uses_states(), "another host hears no other port's probes")
        require(not sources & {frame[6:12] for frame in recorded[1:]}, "another host hears no link probe")
    require(lab.mrct.status(1)["epoch"] == epoch and lab.hosts.reaches_once(0, {0, 1, 2}), "the tree is undisturbed")
    addresses = {link.get("address") for link in json.loads(run("ip", "-json", "link"))}
    require(all(frame[6:12].hex(":") not in addresses for frame in recorded), "no probe bears an interface's address")
    lab.expect_whole()


def guard_off(lab: Triangle) -> None:
    """A config without `guard` leaves other ports alone, and warns. Its loops are still found from a guarded side."""
    original = [lab.config(node).read_text() for node in lab.fabric.nodes]
    lab.leave_guard_out()
    lab.start()
    require("the guard is off" in lab.mrct.status(0)["warnings"][0], "the status warns")
    require("the guard is off" in (lab.directory / "0.log").read_text(), "the log warns")
    lab.mrct.stop_node(0, signal.SIGTERM)
    lab.attach_host(7, "b0")
    expected = {} if uses_states() else {7: 1}
    require(lab.hosts.broadcast(0) == expected, "with no node running, a new port forwards only under nftables")
    lab.mrct.start_node(0)
    lab.expect_usual_tree()
    lab.edit(1, lambda _: original[1])
    lab.edit(2, lambda _: original[2])
    lab.stays_whole(0.6)
    with lab.calm():
        lab.cable("s0", "b0", "s2", "b2")
        time.sleep(1.5)
    require(list(lab.blocked_ports()) == ["s2"], "the guarded end is closed")
    with lab.calm():
        lab.replace(2, "guard = true", "guard = false")
        lab.expect(lambda: lab.mrct.status(2)["guard"] is False, "the guard is off")
        time.sleep(0.3)
    lab.expect_whole()


SCENARIOS = [
    stray_cables,
    host_ports,
    plain_switch,
    loop_behind_open_ports,
    loop_through_a_frozen_node,
    stp_switch,
    forged_probes,
    guard_off,
]
