"""Cables to switches that are not ours."""

import json
import signal
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from ..fabric import ip, run
from ..streams import streaming
from ..traffic import QUIET, listen, mac, received, share_one_core, tagged
from .strays import capture
from .triangle import Triangle, require


def unguarded_uplink(lab: Triangle) -> None:
    lab.edit(2, lambda text: 'unguarded_ports = ["s2"]\n' + text)
    lab.start()
    lab.switch(7)
    lab.cable("s0", "b0", "w0", "sw")
    lab.expect_whole()
    with lab.calm(limit=1):
        lab.cable("s2", "b2", "w2", "sw")
        lab.expect(lambda: "hears rome" in lab.blocked_ports().get("s0", ""), "the guarded cable closes")
    with lab.calm():
        time.sleep(2.5)
    lab.expect_whole()
    ip(["link set dev w2 down"])
    lab.expect_whole()


def tagged_trunks(lab: Triangle) -> None:
    """The switch takes no untagged frame."""

    def copies() -> Counter[str]:
        with listen(None) as listener:
            sent = lab.hosts.send(1, vlan=20)
            return Counter(where[0] for serial, _, where in received(listener, QUIET) if serial == sent)

    lab.start()
    lab.switch(7)
    for node in (0, 2):
        ip([f"link add name s{node} master b{node} type veth peer name w{node}", f"link set dev w{node} master sw up"])
        for end in (f"s{node}", f"w{node}"):
            lab.impair(end, "ether type != 8021q")
        ip([f"link set dev s{node} up"])
    time.sleep(0.5)
    with lab.calm(limit=1):
        lab.hosts.send(1, vlan=20)
        lab.expect(lambda: len(lab.blocked_ports()) == 1, "one trunk closes")
    with lab.calm():
        time.sleep(2.5)
    require(copies()["e7"] == 1, "a tagged broadcast arrives once")


def trunk_with_a_links_vlan(lab: Triangle) -> None:
    """A listed link of other hosts runs over VLAN 100 of the switch, which floods its probes to the trunk."""
    lab.start()
    lab.switch(7)
    lab.cable("s0", "b0", "w0", "sw")
    lab.expect_whole()
    probe = capture("p1x2")
    for _ in range(10):
        lab.hosts.sender.sendto(tagged(probe, 100), ("e7", 0))
        require(lab.is_whole(), "the trunk stays open")
    lab.hosts.sender.sendto(probe, ("e7", 0))
    lab.expect(lambda: "s0" in lab.blocked_ports(), "the same probe closes it if it has no tag")


def expect_unicast(lab: Triangle) -> None:
    pairs = [(source, sink) for sink in sorted(lab.everyone) for source in lab.everyone - {sink}]
    for source, sink in pairs:
        require(lab.delivers(source, sink), f"unicast from host {source} reaches host {sink}")


def cut_off_but_for_a_switch(lab: Triangle) -> None:
    """First the host of the standby loses its links. Then that of the forwarding cable does, which cuts two off."""
    share_one_core()
    lab.start()
    lab.switch_on_two_cables()
    for links in [[(0, 2), (1, 2)], [(0, 1), (0, 2)]]:
        for host in lab.everyone:
            lab.hosts.send(host)
        for link in links:
            lab.fabric.set_cut(link, True)
        began = time.monotonic()
        lab.expect(lambda: "only way" in json.dumps(lab.mrct.status(2)["ports"]), "the standby opens")
        print(f"the parts are joined after {time.monotonic() - began:.2f} s")
        time.sleep(0.5)
        expect_unicast(lab)
        with streaming(lab.hosts, [1], lab.everyone, 0.002) as outcome:
            for link in links:
                lab.fabric.set_cut(link, False)
            lab.expect_link(0, 2, "blocked")
            time.sleep(1)
        require(outcome.duplicates == 0, "the standby closes before the parts merge")
        expect_unicast(lab)
        lab.expect_usual_tree()


def unicast_gap(lab: Triangle, source: int, sink: int, change: Callable[[], object], limit: float) -> None:
    """The sink is silent from before the change. The limit is far below the time in which an address ages out."""
    lab.hosts.broadcast(sink)
    with streaming(lab.hosts, [source], {sink}, 0.005, mac(sink)) as outcome:
        time.sleep(0.1)
        change()
        time.sleep(limit + 0.3)
    print(f"from host {source} to host {sink} the gap is {outcome.longest:.2f} s")
    require(outcome.longest < limit, f"unicast from {source} to {sink} returns")


def forwarding_uplink(lab: Triangle) -> int:
    lab.expect(lambda: any("hears" in why for why in lab.blocked_ports().values()), "one cable stands by")
    time.sleep(0.6)
    return 0 if "s2" in lab.blocked_ports() else 2


def pulled_uplink(lab: Triangle) -> None:
    """The switch is a further one away, so it never sees a carrier go."""
    lab.start()
    lab.switch(7)
    for node in (0, 2):
        ip([f"link add name hub{node} up type bridge mcast_snooping 0"])
        lab.cable(f"x{node}", f"hub{node}", f"y{node}", "sw")
        lab.cable(f"s{node}", f"b{node}", f"w{node}", f"hub{node}")
    for source, sink in [(1, 7), (7, 1)]:
        far_end = f"w{forwarding_uplink(lab)}"
        unicast_gap(lab, source, sink, partial(ip, [f"link set dev {far_end} down"]), limit=1)
        ip([f"link set dev {far_end} up"])


def uplinks_host_restarts(lab: Triangle) -> None:
    lab.start()
    lab.switch_on_two_cables()
    # The greater port must forward first, because it is the one that cannot win its place back.
    ip(["link set dev w0 down"])
    lab.expect(lambda: "s2" not in lab.blocked_ports(), "the second cable takes over")
    ip(["link set dev w0 up"])
    for how, to_own_guest in [(signal.SIGTERM, False), (signal.SIGKILL, False), (signal.SIGTERM, True)]:
        node = forwarding_uplink(lab)
        unicast_gap(lab, 7, node if to_own_guest else 1, partial(lab.restart, node, how), limit=1.8)
        lab.expect_usual_tree()


def states() -> dict[str, str]:
    return {port["ifname"]: port["state"] for port in json.loads(run("bridge", "-json", "link"))}


def stp_switch_changes_twice(lab: Triangle) -> None:
    """It gains a better cable while it still flags the change that the first one made. The guests say nothing."""
    lab.start()
    lab.switch(7, "stp_state 1 forward_delay 200 hello_time 100 max_age 600")
    ip(["link add name s0 master b0 type veth peer name w0", "link set dev w0 master sw up"])
    lab.cable("s2", "b2", "w2", "sw")
    lab.expect_whole()
    lab.hosts.broadcast(1)
    ip(["link set dev s0 up"])
    lab.expect(lambda: (states()["w0"], states()["w2"]) == ("forwarding", "blocking"), "the switch changes cables")
    time.sleep(1)
    require(lab.delivers(7, 1), "the switch has learned the new way to a silent guest")


def stp_switch_fails_over(lab: Triangle) -> None:
    """Its forwarding cable fails in silence, and its host says nothing."""
    lab.start()
    lab.switch(7, "stp_state 1 forward_delay 200 hello_time 100 max_age 600")
    lab.cable("s0", "b0", "w0", "sw")
    lab.cable("s2", "b2", "w2", "sw")
    lab.expect(lambda: (states()["w0"], states()["w2"]) == ("forwarding", "blocking"), "the switch blocks one cable")
    # Until its own change is over, the switch would have the bridges flush anyway.
    lab.expect(
        lambda: "topology_change 0" in run("ip", "-details", "link", "show", "dev", "sw"), "the switch is at rest"
    )
    lab.expect_whole()
    for port in ("s0", "w0"):
        lab.impair(port)
    lab.expect(lambda: states()["w2"] == "forwarding", "the switch fails over")
    require(all(lab.delivers(source, 7) for source in lab.fabric.nodes), "unicast is back as soon as broadcast is")


def add_mirror(lab: Triangle, node: int, host: int) -> None:
    ip([f"link add name mirror{node} up type bridge mcast_snooping 0"])
    lab.attach_host(host, f"mirror{node}")
    ip(
        [
            f"link add name s{node} master b{node} type veth peer name w{node}",
            f"link set dev w{node} master mirror{node}",
        ]
    )
    ip([f"link set dev w{node} up type bridge_slave hairpin on", f"link set dev s{node} up"])


def reflecting_uplink(lab: Triangle) -> None:
    """One switch that sends every frame back makes no loop. Two do, and so does one with a loop inside."""
    lab.start()
    with lab.calm():
        add_mirror(lab, 0, 7)
        time.sleep(1)
        require(lab.hosts.broadcast(1)[7] == 1 and not lab.blocked_ports(), "the uplink forwards")
        add_mirror(lab, 2, 8)
        time.sleep(2)
        require(list(lab.blocked_ports()) == ["s2"], "a second one stays closed")
    lab.cable("x", "mirror0", "y", "mirror0")
    lab.expect(lambda: list(lab.blocked_ports()) == ["s0"], "a loop behind the port closes it, and the other opens")
    time.sleep(1)
    lab.expect(lambda: "hears oslo" in lab.blocked_ports().get("s0", ""), "the status names that loop")
    ip(["link delete dev x"])


def stray_to_a_node_without_the_guard(lab: Triangle) -> None:
    """That node's tree link then dies in silence."""
    lab.replace(0, "guard = true", "guard = false")
    lab.start()
    with lab.calm():
        lab.cable("s0", "b0", "s1", "b1")
        lab.expect(lambda: "hears" in lab.blocked_ports().get("s1", ""), "the guarded end is closed")
        for port in ("p0x1", "p1x0"):
            lab.impair(port)
        lab.expect_link(0, 2, "forwarding")
        time.sleep(2)
    lab.expect_whole()


SCENARIOS = [
    trunk_with_a_links_vlan,
    cut_off_but_for_a_switch,
    pulled_uplink,
    uplinks_host_restarts,
    stp_switch_fails_over,
    stp_switch_changes_twice,
    stray_to_a_node_without_the_guard,
]
STORMS = [unguarded_uplink, tagged_trunks, reflecting_uplink]
