"""Listed cables that are not what the config says."""

import os
import select
import socket
import struct
import subprocess
import time
from pathlib import Path

from binary import mrct

from ..fabric import ip, run
from ..traffic import QUIET, listen, mac
from .triangle import Triangle, require


def silent_tunnel(lab: Triangle) -> None:
    lab.start()
    for ports, near, far in [(["p0x1", "p1x0"], "no probes", "no probes"), (["p0x1"], "one way", "no probes")]:
        for port in ports:
            lab.impair(port)
        silenced = time.monotonic()
        lab.expect_link(0, 2, "forwarding")
        print(f"with {len(ports)} of 2 directions dead, the link is replaced after {time.monotonic() - silenced:.2f} s")
        lab.expect_whole()
        lab.expect_link(0, 1, "down", near)
        lab.expect_link(1, 0, "down", far)
        lab.mend()
        lab.expect_usual_tree()


def swapped_cables(lab: Triangle) -> None:
    lab.start()
    with lab.calm():
        ip(["link delete dev p0x1", "link delete dev p0x2"])
        lab.cable("p0x1", "b0", "p2x0", "b2")
        lab.cable("p0x2", "b0", "p1x0", "b1")
        lab.expect_link(0, 1, "down", "port p0x1 hears rome (its port p2x0); is the cable swapped?")
        lab.expect_link(1, 0, "down", "hears oslo (its port p0x2)")
    require(lab.hosts.broadcast(0) == {}, "a swapped cable carries nothing")


def links_through_one_switch(lab: Triangle) -> None:
    ip(["link delete dev p0x1", "link delete dev p1x2", "link add name sw up type bridge mcast_snooping 0"])
    for number, port in enumerate(["p0x1", "p1x0", "p1x2", "p2x1"]):
        ip(
            [
                f"link add name w{number} master sw up type veth peer name {port}",
                f"link set dev {port} master b{port[1]}",
            ]
        )
    with lab.calm(limit=1):
        lab.mrct.start()
        lab.expect_link(1, 2, "down", "runs through the same switch")
        lab.expect_link(0, 2, "forwarding")
    lab.expect_whole()


def check_degraded(lab: Triangle, cause: str, metric: str) -> None:
    lab.expect_link(0, 1, "blocked", cause)
    lab.expect_link(1, 0, "blocked", cause)
    lab.expect(lambda: 'mrct_link_degraded{peer="1"} 1' in lab.metrics(0) and metric in lab.metrics(0), "metrics tell")
    lab.expect_whole()
    lab.fabric.set_cut((0, 2), True)
    lab.expect_link(0, 1, "forwarding", cause)
    lab.expect(lambda: lab.delivers(0, 2), "the link is used when nothing else connects")
    lab.fabric.set_cut((0, 2), False)
    lab.expect_link(0, 1, "blocked", cause)


def lossy_link(lab: Triangle) -> None:
    lab.start()
    lab.impair("p1x0", "numgen inc mod 4 == 0")
    check_degraded(lab, "% loss", 'mrct_cable_loss_ratio{peer="1",cable="0"} 0.')
    lab.mend()
    lab.expect_usual_tree()


def small_mtu(lab: Triangle) -> None:
    metric = 'mrct_cable_mtu_too_small{peer="1",cable="0"} 1'
    lab.start()
    lab.impair("p1x0", "meta length > 1400")
    check_degraded(lab, "MTU is too small", metric)
    lab.mend()
    lab.expect_usual_tree()
    ip(["link set dev p0x1 mtu 1280", "link set dev p1x0 mtu 1280"])
    check_degraded(lab, "MTU is too small", metric)
    for node in lab.fabric.nodes:
        lab.edit(node, lambda text: "mtu = 1280\n" + text)
    lab.expect_usual_tree()


def parallel_cables(lab: Triangle) -> None:
    rows = ["oslo,q0,paris,q1,2", "oslo,p0x1,paris,p1x0,1", "paris,p1x2,rome,p2x1,1", "oslo,p0x2,rome,p2x0,5"]
    (lab.directory / "net").write_text("\n".join(["from,from_port,to,to_port,weight", *rows]))
    run(mrct(), "deploy", "local", str(lab.directory / "net"), "--out", str(lab.directory), "--bridge", "b{node}")

    def expect_cables(*states: str) -> None:
        def states_at(node: int) -> tuple[str, ...]:
            return tuple(cable["state"] for cable in lab.link(node, 1 - node)["cables"])

        lab.expect(lambda: states_at(0) == states_at(1) == states, f"the two cables are {states}")

    with lab.calm():
        lab.mrct.start()
        lab.cable("q0", "b0", "q1", "b1")
        expect_cables("forwarding", "blocked")
    lab.expect_usual_tree()
    lab.hosts.broadcast(2)
    with lab.calm():
        lab.fabric.set_cut((0, 1), True)
        expect_cables("down", "forwarding")
        lab.expect(lambda: lab.mrct.status(2)["routing_cost"] == 12, "the cost counts the cable in use")
        lab.fabric.set_cut((0, 1), False)
        expect_cables("forwarding", "blocked")
        lab.impair("p0x1")
        expect_cables("down", "forwarding")
    require(lab.delivers(0, 2) and lab.link(0, 1)["failures"] == 0, "the link stays up throughout")
    lab.expect_usual_tree()


def lldp(lab: Triangle) -> None:
    """A host's LLDP carries the address that its traffic has too."""
    lab.start()
    lab.hosts.broadcast(2)
    lab.hosts.sender.sendto(bytes.fromhex("0180c200000e") + mac(2) + b"\x88\xcc" + bytes(46), ("p2x0", 0))
    time.sleep(QUIET)
    require(lab.delivers(0, 2), "unicast still arrives")


def ipv4_frame(host: int, group: str, protocol: int, payload: bytes) -> bytes:
    def with_checksum(data: bytes, at: int) -> bytes:
        total = sum(struct.unpack(f"!{len(data) // 2}H", data))
        return data[:at] + struct.pack("!H", 0xFFFF - total % 0xFFFF) + data[at + 2 :]

    address = socket.inet_aton(group)
    header = struct.pack("!BBHIBBH4B4s", 0x45, 0, 20 + len(payload), 0, 1, protocol, 0, 10, 0, 0, 1 + host, address)
    ethernet = b"\x01\x00\x5e" + address[1:] + mac(host) + b"\x08\x00"
    return ethernet + with_checksum(header, 10) + with_checksum(payload, 2)


def multicast(lab: Triangle) -> None:
    """With snooping and a querier, and no query after the cut."""
    group = "239.1.1.1"
    lab.start()
    lab.attach_host(7, "b2")
    ip(f"link set dev b{node} type bridge mcast_snooping 1" for node in lab.fabric.nodes)
    lab.expect_whole()
    lab.hosts.sender.sendto(ipv4_frame(0, "224.0.0.1", socket.IPPROTO_IGMP, b"\x11\x01" + bytes(6)), ("e0", 0))
    time.sleep(0.3)
    lab.hosts.sender.sendto(
        ipv4_frame(2, group, socket.IPPROTO_IGMP, b"\x16\0\0\0" + socket.inet_aton(group)), ("e2", 0)
    )

    def listeners(source: int) -> list[int]:
        with listen("e2", 0x0800) as member, listen("e7", 0x0800) as other:
            lab.hosts.sender.sendto(ipv4_frame(source, group, socket.IPPROTO_UDP, bytes(26)), (f"e{source}", 0))
            time.sleep(QUIET)
            return [host for host, end in [(2, member), (7, other)] if select.select([end], [], [], 0)[0]]

    lab.expect(lambda: listeners(0) == [2], "snooping keeps the group to its member")
    lab.fabric.set_cut((1, 2), True)
    lab.expect_whole()
    require(listeners(0) == listeners(1) == [2], "multicast is back as soon as broadcast is")


def neighbour_discovery(lab: Triangle) -> None:
    """IPv6 finds neighbours by multicast. The querier is a bridge, and asks only at its start."""
    lab.start()
    with subprocess.Popen(["unshare", "--net", "sleep", "600"]) as far:
        try:
            lab.expect(lambda: os.readlink(f"/proc/{far.pid}/ns/net") != os.readlink("/proc/1/ns/net"), "a namespace")
            ip([f"link add name h7 master b2 up type veth peer name e7 netns {far.pid}"])
            commands = "link set dev e7 up\naddr add fd00::7/64 dev e7 nodad"
            run("nsenter", f"--net=/proc/{far.pid}/ns/net", "ip", "-batch", "-", stdin=commands)
            Path("/proc/sys/net/ipv6/conf/b0/disable_ipv6").write_text("0")
            ip(["addr add fd00::1/64 dev b0 nodad", "addr add fe80::1/64 dev b0 nodad"])
            timers = "mcast_snooping 1 mcast_query_response_interval 50 mcast_startup_query_count 1"
            ip(f"link set dev b{node} type bridge {timers}" for node in lab.fabric.nodes)

            def is_found() -> bool:
                ip(["neigh flush dev b0"])
                return not subprocess.run(
                    ["ping", "-c1", "-W1", "fd00::7"], capture_output=True, check=False
                ).returncode

            lab.expect(is_found, "the host answers")
            ip(["link set dev b0 type bridge mcast_querier 1"])
            lab.expect(lambda: "port h7 grp ff02::1:ff00:7" in run("bridge", "mdb"), "snooping has learned the host")
            time.sleep(2)
            lab.fabric.set_cut((1, 2), True)
            lab.expect_whole()
            require(is_found(), "a neighbour is found as soon as broadcast is back")
        finally:
            far.kill()


SCENARIOS = [
    silent_tunnel,
    swapped_cables,
    lossy_link,
    small_mtu,
    parallel_cables,
    lldp,
    multicast,
    neighbour_discovery,
]
STORMS = [links_through_one_switch]
