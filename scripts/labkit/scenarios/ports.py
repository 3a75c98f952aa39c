"""Ports that change their names, come late, or leave the config."""

import signal
import time
from pathlib import Path

from ..fabric import ip, run
from ..port_control import add_bridges, uses_states
from .triangle import Triangle, require


def altname(lab: Triangle) -> None:
    lab.leave_guard_out()
    for port, name in [("p0x2", "uplink"), ("p2x0", "the-cable-that-leads-to-oslo")]:
        ip([f"link property add dev {port} altname {name}"])
        lab.replace(int(port[1]), port, name)
    with lab.calm():
        lab.start()
    lab.fabric.set_cut((0, 1), True)
    lab.expect_whole()


def rename(lab: Triangle) -> None:
    lab.leave_guard_out()
    lab.start()
    with lab.calm():
        for port in ("p0x2", "p2x0"):
            ip([f"link set dev {port} down", f"link set dev {port} name r{port[1]}", f"link set dev r{port[1]} up"])
        time.sleep(0.5)
        lab.expect_usual_tree()
        for node in (0, 2):
            lab.restart(node)
            lab.expect_link(node, 2 - node, "down", "there is no interface")
        require(sorted(lab.blocked_ports()) == ["r0", "r2"], "the renamed ports are named as closed")
    lab.expect_whole()


def late_ports(lab: Triangle) -> None:
    lab.leave_guard_out()
    ip(["link delete dev p0x2", "link delete dev b1"])
    with lab.calm():
        for node in lab.fabric.nodes:
            lab.mrct.start_node(node)
        lab.expect_link(0, 2, "down", "there is no interface p0x2")
        lab.expect_link(1, 0, "down", "there is no bridge b1")
        add_bridges({"b1": "up type bridge"})
        lab.expect_link(1, 0, "down", "p1x0 is not a port of bridge b1")
        ip(f"link set dev {port} master b1" for port in ("p1x0", "p1x2", "h1"))
        lab.cable("p0x2", "b0", "p2x0", "b2")
        lab.fabric.plug_in()
        lab.expect_usual_tree()


def bridge_made_anew(lab: Triangle) -> None:
    """The node is frozen meanwhile, so all the news of the new bridge comes while it listens for the old one's."""
    lab.start()
    with lab.calm():
        lab.mrct.daemons[0].send_signal(signal.SIGSTOP)
        ip(["link delete dev b0"])
        add_bridges({"b0": "up type bridge mcast_snooping 0"})
        ip(f"link set dev {port} master b0" for port in ("p0x1", "p0x2", "h0"))
        if uses_states():
            run("bridge", "link", "set", "dev", "p0x2", "state", "forwarding")
        lab.mrct.daemons[0].send_signal(signal.SIGCONT)
        lab.expect_usual_tree()
    if uses_states():
        require("state blocking" in run("bridge", "link", "show", "dev", "p0x2"), "the spare port has closed again")


def remove_link(lab: Triangle) -> None:
    lab.start()
    with lab.calm():
        for node in (0, 2):
            lab.replace(node, rf"\[\[link\]\]\npeer = {2 - node}\n(.+\n)*", "")
            lab.stays_whole(0.5)
        for node in (0, 2):
            lab.restart(node)
            lab.expect_whole()
        lab.stays_whole(0.5)


def removed_link_under_the_guard(lab: Triangle) -> None:
    remove_link(lab)
    require(len(lab.blocked_ports()) == 1, "one end stays closed")


def removed_link(lab: Triangle) -> None:
    lab.leave_guard_out()
    remove_link(lab)
    require(sorted(lab.blocked_ports()) == ["p0x2", "p2x0"], "both ends stay closed")
    # A reboot empties the kernel, and only the state directory remembers.
    for node in (0, 2):
        lab.mrct.stop_node(node, signal.SIGKILL)
        lab.mrct.forget_ports(node)
        lab.mrct.close(node)
        lab.mrct.start_node(node)
    lab.expect_whole()
    ip(["link set dev p2x0 nomaster", "link set dev p2x0 down", "link set dev p2x0 name e7 up"])
    lab.everyone.add(7)
    lab.edit(0, lambda text: 'unguarded_ports = ["p0x2"]\n' + text)
    lab.expect_whole()


def full_bridge(lab: Triangle) -> None:
    """As many ports as a bridge can have, each listed, and with addresses of its own."""
    extra = range(10, 1030)
    ip(f"link add name x{peer} master b0 type veth peer name y{peer}" for peer in extra)
    Path("/proc/sys/net/ipv6/conf/all/disable_ipv6").write_text("0")
    ip(
        f"addr add {address} dev x{peer}"
        for peer in extra
        for address in (f"10.1.{peer >> 8}.{peer & 255}", f"fd00::{peer}")
    )
    lab.edit(
        0, lambda text: text + "".join(f'[[link]]\npeer = {peer}\nweight = 1\nport = "x{peer}"\n' for peer in extra)
    )
    with open(lab.directory / "keys/0.toml", "a") as keys:
        keys.writelines(f'{peer} = "{"ab" * 32}"\n' for peer in extra)
    lab.start()
    require(
        run("nft", "list", "chains", "netdev").count("hook ingress") == len(extra), "every port keeps its addresses"
    )
    require("cannot" not in (lab.directory / "0.log").read_text(), "nothing fails")
    lab.fabric.set_cut((0, 1), True)
    lab.expect_whole()


def stacked_routes(lab: Triangle) -> None:
    """The node's own link must not run over a device that rests on its bridge."""
    lab.start()
    lab.replace(2, r'(peer = 1\n.*\naddress = )".*"', r'\1"10.7.0.1:7400"')
    ip(["addr add 10.8.0.2/24 dev b2"])
    for number, making in enumerate(
        [
            ["link add name top link b2 type macvlan"],
            ["link add name top type veth peer name under", "link set dev under master b2 up"],
            ["link add name top type vxlan id 9 remote 10.8.0.1 dstport 4789"],
            ["link add name top type bridge", "link add name under link b2 up master top type macvlan"],
        ]
    ):
        ip([*making, "link set dev top up", "addr add 10.7.0.2/24 dev top"])
        lab.replace(2, r"10\.7\.0\.\d+", f"10.7.0.{10 + number}")
        lab.expect_link(2, 1, "down", f"the route to 10.7.0.{10 + number} goes through bridge b2")
        ip(["link delete dev top"])


SCENARIOS = [
    altname,
    rename,
    late_ports,
    bridge_made_anew,
    removed_link,
    removed_link_under_the_guard,
    full_bridge,
    stacked_routes,
]
