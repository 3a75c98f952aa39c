"""VLANs with trees of their own. These need port states, and a kernel whose bridges filter VLANs.

The cable from b0 to b2 is a little longer than the other two, so the common tree blocks it.
"""

import contextlib
import json
import re
import signal
import socket
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

from binary import mrct

from ..fabric import Link, ip, port, run
from ..streams import streaming
from ..traffic import ETH_P_ALL, QUIET, Hosts, listen, mac, received, repeating
from .restarts import restart_in_place
from .triangle import Triangle, require

TOPOLOGY = "oslo paris 1\nparis rome 1\noslo rome 1.5\n"
DIRECT: Link = (0, 2)
COMMON = {(0, 1), (1, 2)}
# The hosts in each VLAN. Only the direct cable carries VLAN 30, and no node lists VLAN 40.
HOSTS = {10: {0, 2}, 20: {0, 1, 2}, 30: {0, 2}, 40: {0, 1, 2}}
LISTED = [10, 20, 30]


def bridge(commands: list[str]) -> None:
    run("bridge", "-batch", "-", stdin="\n".join(commands))


def lay_vlans(lab: Triangle) -> None:
    ip(f"link set dev b{node} type bridge vlan_filtering 1" for node in lab.fabric.nodes)
    trunks = [f"vlan add dev {name} vid {vlan}" for _, name, _ in lab.fabric.ports() for vlan in (10, 20, "40-49")]
    trunks += [f"vlan add dev {name} vid 30" for name in ("p0x2", "p2x0")]
    bridge(trunks + [f"vlan add dev h{host} vid {vlan}" for vlan, hosts in HOSTS.items() for host in hosts])


def set_list(lab: Triangle, node: int, vlans: list[int]) -> None:
    lab.edit(node, lambda text: f"vlan_trees = {vlans}\n" + re.sub("vlan_trees = .*\n", "", text))


def trees(lab: Triangle, node: int) -> dict[int, Any]:
    return {tree["vlan"]: tree for tree in (lab.mrct.status(node) or {}).get("vlan_trees", [])}


def expect_states(lab: Triangle, state: str, nodes: tuple[int, ...] = (0, 1, 2)) -> None:
    def holds() -> bool:
        return all([tree["state"] for tree in trees(lab, node).values()] == [state] * len(LISTED) for node in nodes)

    lab.expect(holds, f"every VLAN's state is {state}")


def expect_once(lab: Triangle, *vlans: int, hosts: dict[int, set[int]] = HOSTS) -> None:
    def holds() -> bool:
        return all(lab.hosts.broadcast(0, vlan) == Counter(hosts[vlan] - {0}) for vlan in vlans)

    lab.expect(holds, f"a broadcast reaches each host of VLAN {vlans} once")


def path(lab: Triangle, vlan: int) -> set[Link]:
    """The cables that a frame from host 0 to host 2 crosses, once the bridges have learned where that is."""
    lab.hosts.broadcast(2, vlan)
    with listen(None, ETH_P_ALL) as listener:
        sent = lab.hosts.send(0, mac(2), vlan=vlan)
        time.sleep(QUIET)
        frames = received(listener, 0)
        exits = {where[0] for serial, _, where in frames if serial == sent and where[2] == socket.PACKET_OUTGOING}
    return {(a, b) for a, b in lab.fabric.weights if {port(a, b), port(b, a)} & exits}


@contextlib.contextmanager
def no_vlan_loops(lab: Triangle, vlans: list[int]) -> Iterator[None]:
    """Hosts broadcast in each VLAN all the while. A frame may cross a switch of trees twice, but not go round."""
    talkers = Hosts(lab.fabric, first_serial=1 << 32)
    with listen("e2") as listener:
        with repeating(lambda: [talkers.send(0, vlan=vlan) for vlan in vlans], 0.05):
            yield
        copies = Counter(serial for serial, _, _ in received(listener, 0))
    require(copies and max(copies.values()) <= 2, f"no broadcast goes round, not {copies.most_common(3)}")
    print(f"of {len(copies)} broadcasts, {sum(count > 1 for count in copies.values())} came twice")


def check_rollout(lab: Triangle) -> None:
    expect_once(lab, 10, 20, 40)
    require(not lab.hosts.broadcast(0, 30) and path(lab, 10) == COMMON, "all VLANs start on the common tree")
    for node in (2, 0):
        set_list(lab, node, LISTED)
        expect_states(lab, "common", (node,))
        expect_once(lab, 10, 20, 40)
    lab.expect(lambda: "stays on the common tree: another" in str(lab.mrct.status(0)["warnings"]), "the node says why")
    set_list(lab, 1, LISTED)
    expect_states(lab, "agreed")
    expect_once(lab, *HOSTS)
    paths = [path(lab, vlan) for vlan in HOSTS]
    require(paths == [{DIRECT}, COMMON, {DIRECT}, COMMON], f"each VLAN takes its own tree, not {paths}")
    require(not lab.mrct.status(0)["warnings"], "there is nothing to warn of")


def check_reports(lab: Triangle) -> None:
    for vlan, terminals in [(10, "oslo,rome"), (20, "oslo,paris,rome")]:
        network = [str(lab.directory / "net"), "--terminals", terminals]
        cost = json.loads(run(mrct(), "simulate", *network, "--json"))["routing_cost"]
        require(trees(lab, 1)[vlan]["routing_cost"] == cost, f"VLAN {vlan} costs what a simulation gives")
        result = run(mrct(), "status", "--bridge", "b1", "--tree", "--vlan", str(vlan), "--json")
        run(mrct(), "verify", *network, "-", stdin=result)
    own = trees(lab, 0)[30]
    require([own[key] for key in ("nodes", "terminals", "tree_neighbours")] == [2, 2, ["rome"]], f"not {own}")
    require('mrct_vlan_link_forwarding{vlan="10",peer="2"} 1' in lab.metrics(0), "the metrics have the VLAN's links")
    report = lab.directory / "report.html"
    drawn = run(mrct(), "status", "--bridge", "b0", "--tree", "--report", str(report))
    require("VLAN 10: 3 nodes, 2 terminals, routing cost 3" in drawn, f"the tree names the VLANs, not {drawn}")
    require(all(f'id="vlan{vlan}"' in report.read_text() for vlan in LISTED), "the report draws each VLAN's tree")


def check_guests_and_restarts(lab: Triangle) -> None:
    def expect_terminals(count: int) -> None:
        lab.expect(lambda: trees(lab, 0)[10]["terminals"] == count, f"VLAN 10 has {count} terminals")

    with streaming(lab.hosts, [0], {2}, 0.02, vlan=10) as outcome:
        ip(["link add name h7 master b1 type veth peer name e7"])
        bridge(["vlan add dev h7 vid 10 pvid untagged"])
        ip(["link set dev h7 up", "link set dev e7 up"])
        expect_terminals(3)
        ip(["link delete dev h7"])
        expect_terminals(2)
        bridge(["vlan add dev b1 vid 10 self"])
        ip(["link add link b1 name b1.10 up type vlan id 10", "addr add 192.0.2.1/24 dev b1.10"])
        expect_terminals(3)
        ip(["link delete dev b1.10"])
        expect_terminals(2)
    # A switch closes one port and opens another in two requests, and a frame can come between them.
    require(outcome.longest < 0.25, f"a guest costs no gap, not {outcome.longest:.3f} s")
    epoch = lab.mrct.status(1)["epoch"]
    with streaming(lab.hosts, [0], {2}, 0.02, vlan=30) as outcome:
        restart_in_place(lab, 2)
        time.sleep(2.2)
    # Under emulation the new program may take longer to start than its links wait for it.
    has_kept_links = lab.mrct.status(1)["epoch"] == epoch
    print(f"a restart in place cost {outcome.longest:.3f} s, and {'kept' if has_kept_links else 'lost'} the links")
    require(outcome.longest == 0 or not has_kept_links, f"a restart in place costs no gap, not {outcome.longest:.3f} s")
    expect_once(lab, *HOSTS)


def check_added_vlans(lab: Triangle) -> None:
    """Every cable's ports are forwarding for some VLAN, so one that is added to them all would make a loop."""
    hosts = {50: {0, 1, 2}, 60: {0, 1, 2}}
    links = [name for _, name, _ in lab.fabric.ports()]
    bridge([f"vlan add dev h{host} vid {vlan}" for vlan in hosts for host in lab.fabric.nodes])
    require("mrct-b0/vlans" in run("nft", "list", "ruleset"), "the firewall's own tool can list the gate")
    with no_vlan_loops(lab, list(hosts)):
        for daemon in lab.mrct.daemons.values():
            daemon.send_signal(signal.SIGSTOP)
        bridge([f"vlan add dev {name} vid {words}" for name in links for words in ("50", "60 pvid untagged")])
        time.sleep(0.3)
        for daemon in lab.mrct.daemons.values():
            daemon.send_signal(signal.SIGCONT)
        bridge([f"vlan delete dev {name} vid 1" for name in links])
        expect_once(lab, 50, 60, hosts=hosts)
    require(path(lab, 50) == COMMON, "a VLAN that no node lists follows the common tree")


def vlans_take_their_own_trees(lab: Triangle) -> None:
    lay_vlans(lab)
    run("nft", "table inet host { chain input { type filter hook input priority 0; iif != lo drop; }; }")
    lab.start()
    with no_vlan_loops(lab, list(HOSTS)):
        check_rollout(lab)
        check_reports(lab)
        for link in (DIRECT, (0, 1)):
            lab.fabric.set_cut(link, True)
            expect_once(lab, 10, 20, 40)
            lab.fabric.set_cut(link, False)
            lab.expect(lambda: path(lab, 10) == {DIRECT} and path(lab, 20) == COMMON, "the trees come back")
            expect_once(lab, *HOSTS)
        bridge(["vlan delete dev p2x0 vid 10"])
        lab.expect(lambda: path(lab, 10) == COMMON, "a VLAN leaves a link that no longer carries it")
        bridge(["vlan add dev p2x0 vid 10"])
        lab.expect(lambda: path(lab, 10) == {DIRECT}, "it comes back")
    check_guests_and_restarts(lab)
    check_added_vlans(lab)
    with no_vlan_loops(lab, list(HOSTS)):
        lab.restart(2, signal.SIGKILL)
        expect_states(lab, "agreed")
        expect_once(lab, *HOSTS)
        # The node that is killed leaves VLANs blocked, and the next one has no list that names them.
        lab.mrct.stop_node(0, signal.SIGKILL)
        set_list(lab, 0, [])
        lab.mrct.start_node(0)
        expect_states(lab, "common", (1, 2))
        for node in (1, 2):
            set_list(lab, node, [])
            expect_once(lab, 10, 20, 40)
    require(path(lab, 10) == COMMON, "the VLANs are back on the common tree")
    lab.expect(lambda: "/vlans" not in run("nft", "list", "tables"), "the gates are gone")


def vlans_beside_nodes_that_cannot(lab: Triangle) -> None:
    """The middle node lists no VLAN, then has all that it needs, and then has no port states."""
    lay_vlans(lab)
    for node in (0, 2):
        set_list(lab, node, LISTED)
    lab.start()
    with no_vlan_loops(lab, list(HOSTS)):
        expect_states(lab, "common", (0, 2))
        expect_once(lab, 10, 20, 40)
        set_list(lab, 1, LISTED)
        expect_states(lab, "agreed")
        expect_once(lab, *HOSTS)
        ip(["link set dev b1 type bridge stp_state 0"])
        expect_states(lab, "common")
        expect_once(lab, 10, 20, 40)
    require("has no port states" in trees(lab, 1)[10]["detail"], "the node says what it lacks")


def vlans_from_one_key(lab: Triangle) -> None:
    """All three hosts are on one switch as well, which carries the VLANs once the cables are gone."""
    lay_vlans(lab)
    for node in lab.fabric.nodes:
        lab.mrct.flags[node] += ["--vlan-trees", "10,20,30", "--port-weight", f"s{node}=9"]
    lab.mrct.start()
    lab.switch(7)
    for node in lab.fabric.nodes:
        ip([f"link add name s{node} master b{node} type veth peer name w{node}"])
        bridge([f"vlan add dev s{node} vid {vlan}" for vlan in (10, 20, 40)])
        ip([f"link set dev w{node} master sw up", f"link set dev s{node} up"])
    hosts = {vlan: members if vlan == 30 else members | {7} for vlan, members in HOSTS.items()}
    lab.expect(lambda: sum(len(link["cables"]) for link in lab.mrct.status(1)["links"]) > 2, "the switch is found")
    expect_states(lab, "agreed")
    expect_once(lab, *hosts, hosts=hosts)
    lab.expect(lambda: path(lab, 10) == {DIRECT} and path(lab, 20) == COMMON, "each VLAN takes its own tree")
    with no_vlan_loops(lab, list(HOSTS)):
        for cut in (True, False):
            for link in lab.fabric.weights:
                lab.fabric.set_cut(link, cut)
            expect_once(lab, 10, 20, 40, hosts=hosts)
        expect_once(lab, 30)


SCENARIOS = [vlans_take_their_own_trees, vlans_beside_nodes_that_cannot, vlans_from_one_key]
FROM_ONE_KEY = [vlans_from_one_key]
