"""Links that are full, which is no fault, and links that are faulty while they carry traffic."""

import time

from ..fabric import ip, run
from ..flows import flood, has_dropped, narrow, tcp_flows
from ..traffic import Hosts
from .triangle import Triangle, require

SECONDS = 10


def expect_no_epoch(lab: Triangle, seconds: float) -> None:
    epoch = lab.mrct.status(0)["epoch"]
    time.sleep(seconds)
    status = lab.mrct.status(0)
    require(status["epoch"] == epoch, f"there is no new epoch: {status['reason']}; {status['links']}")


def check_full_link(lab: Triangle, bottleneck: str) -> None:
    lab.start()
    narrow(bottleneck, "4mbit", "12k")
    # A queue that counts frames drops a small probe as readily as a large frame.
    run("tc", "qdisc", "add", "dev", bottleneck, "parent", "1:1", "pfifo", "limit", "6")
    with tcp_flows("b0", "b1"):
        expect_no_epoch(lab, SECONDS)
    require(has_dropped(bottleneck), "the link was full")


def full_port(lab: Triangle) -> None:
    check_full_link(lab, "p0x1")


def full_tunnel(lab: Triangle) -> None:
    """The queue is somewhere between the two ports, and neither node can see it."""
    ip(["link delete dev p0x1", "link add name path up type bridge mcast_snooping 0"])
    lab.cable("p0x1", "b0", "w0", "path")
    lab.cable("p1x0", "b1", "w1", "path")
    check_full_link(lab, "w1")


def flooded_link(lab: Triangle) -> None:
    """A sender that never backs off offers ten times what the link carries."""
    lab.start()
    narrow("p0x1", "3mbit", "30k")
    with flood(Hosts(lab.fabric, first_serial=1 << 40), 0, 1, size=1000):
        expect_no_epoch(lab, SECONDS)
    require(has_dropped("p0x1"), "the link was full")


def lossy_under_traffic(lab: Triangle) -> None:
    lab.start()
    with tcp_flows("b0", "b1"):
        lab.impair("p0x1", "numgen random mod 5 == 0")
        lab.expect_link(0, 1, "blocked", "% loss")


def slight_loss(lab: Triangle) -> None:
    lab.start()
    for port in ("p0x1", "p1x0"):
        lab.impair(port, "numgen random mod 50 == 0")
    expect_no_epoch(lab, SECONDS)


def overloaded_uplink(lab: Triangle) -> None:
    """The forwarding cable of a switch gets forty times what it carries, in frames so small that no probe fits."""
    lab.start()
    lab.switch_on_two_cables()
    narrow("s0", "48kbit", "2k")
    with lab.calm(), flood(Hosts(lab.fabric, first_serial=1 << 40), 1, 7):
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            require(list(lab.blocked_ports()) == ["s2"], "the standby stays closed")
    require(has_dropped("s0"), "the uplink was full")
    require("opening ports" not in lab.mrct.log(2).read_text().split("leads back")[1], "the standby never opened")


def lower_dead_after(lab: Triangle) -> None:
    lab.start()
    for node in lab.fabric.nodes:
        lab.edit(node, lambda text: 'timers.dead_after = "240ms"\n' + text)
        time.sleep(0.43)
    time.sleep(0.5)
    require(not lab.mrct.status(0)["config_error"], "the new timer is in force")
    failures = [link["failures"] for node in lab.fabric.nodes for link in lab.mrct.status(node)["links"]]
    require(not any(failures), f"no link has gone down: {failures}")


def held_link_without_agreement(lab: Triangle) -> None:
    """Runs are so slow that none ends, as when another link keeps flapping. Host 0 has only the link that is held."""
    lab.start()
    for node in lab.fabric.nodes:
        lab.replace(node, r"\[run\]\n(round_time = .*\n)?", '[run]\nround_time = "10s"\n')
    lab.fabric.set_cut((0, 2), True)
    for _ in range(3):
        lab.expect(lambda: lab.link(1, 0)["state"] != "down", "the link is up")
        lab.fabric.set_cut((0, 1), True)
        lab.expect_link(1, 0, "down")
        lab.fabric.set_cut((0, 1), False)
    time.sleep(2)
    require(lab.link(1, 0)["state"] == "down", "the link is held")
    lab.expect_whole()
    require(lab.mrct.state(1) != "agreed", "the hold has ended without agreement")


SCENARIOS = [
    held_link_without_agreement,
    full_port,
    full_tunnel,
    flooded_link,
    lossy_under_traffic,
    slight_loss,
    overloaded_uplink,
]
# Its timer is shorter than the pauses that other labs can cause.
SHORT_TIMERS = [lower_dead_after]
