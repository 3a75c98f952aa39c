"""Checks of mrct's promises, with real frames."""

import json
import random
import signal
import subprocess
import time
from collections import Counter

from binary import mrct

from .comparison import gap_after_cut, settled_tree
from .fabric import LabError, Link, ip, port, reached_from, run, wait_until
from .port_control import uses_states
from .protocols import Discovery, Mrct
from .traffic import ETH_P_ALL, QUIET, Hosts, listen, received, repeating_punctually, share_one_core


def expect_reach(hosts: Hosts, host: int, expected: set[int]) -> None:
    wait_until(
        lambda: hosts.reaches_once(host, expected), f"a broadcast from {host} reaches just {sorted(expected)}", 90
    )


def expect_tree_back(protocol: Mrct, hosts: Hosts, first: set[Link]) -> None:
    """Nodes that draw new ids may break ties in another way, and so refine their way to a slightly different tree."""
    cost = protocol.fabric.routing_cost

    def is_back() -> bool:
        tree = settled_tree(protocol, hosts)
        return tree == first if protocol.first_tree_returns else 50 * cost(tree) <= 51 * cost(first)

    wait_until(is_back, "the first tree is back")


def discover(protocol: Discovery) -> str:
    """The nodes measure the weights too."""
    fabric, hosts = protocol.fabric, Hosts(protocol.fabric)
    protocol.flags = {node: ["--name", str(node)] for node in fabric.nodes}
    protocol.start()
    tree = settled_tree(protocol, hosts)
    graph = protocol.graph()
    found = sorted(tuple(sorted((int(link["source"]), int(link["target"])))) for link in graph["links"])
    if found != sorted(fabric.weights) or len(graph["nodes"]) != len(fabric.nodes):
        raise LabError(f"the links found differ from the cables by {set(found) ^ set(fabric.weights)}")
    if len(weights := {link["weight"] for link in graph["links"]}) != 1:
        links = (link for node in fabric.nodes for link in protocol.status(node)["links"])
        details = {link["detail"] for link in links if link.get("detail")}
        raise LabError(f"equal cables have the weights {sorted(weights)}, and the nodes say {sorted(details)}")
    result = run(mrct(), "status", "--tree", "--json", *protocol.locator(0))
    if {tuple(sorted((int(link["source"]), int(link["target"])))) for link in json.loads(result)["tree"]} != tree:
        raise LabError("the links that carry frames are not the tree that the nodes report")
    (fabric.directory / "found.json").write_text(json.dumps(graph))
    run(mrct(), "verify", str(fabric.directory / "found.json"), "-", stdin=result)
    return f"ok: {len(fabric.nodes)} nodes, {len(found)} links, and their tree verifies"


class Mayhem:
    """Inflicts faults, and knows who should still reach whom."""

    def __init__(self, protocol: Mrct, rng: random.Random) -> None:
        self.protocol, self.rng = protocol, rng
        self.cut: set[Link] = set()
        self.frozen: set[int] = set()

    def running(self) -> set[int]:
        return set(self.protocol.daemons) - self.frozen

    def cuttable(self) -> set[Link]:
        return set(self.protocol.fabric.weights)

    def reachable(self, host: int) -> set[int]:
        links = set(self.protocol.fabric.weights) - self.cut
        return reached_from(host, (link for link in links if set(link) <= self.running()))

    def strike(self) -> None:
        fabric = self.protocol.fabric
        absent = sorted(set(fabric.nodes) - self.running())
        # The more that is broken, the likelier a repair.
        if self.rng.random() < 0.5:
            is_repair = self.rng.randrange(4) < len(self.cut)
            link = self.rng.choice(sorted(self.cut if is_repair else self.cuttable()))
            self.cut ^= {link}
            fabric.set_cut(link, link in self.cut)
        elif self.rng.randrange(3) < len(absent) or len(self.running()) == 1:
            self.revive(self.rng.choice(absent))
        else:
            node = self.rng.choice(sorted(self.running()))
            how = self.rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
            if how == signal.SIGSTOP:
                self.protocol.daemons[node].send_signal(how)
                self.frozen.add(node)
            else:
                self.protocol.stop_node(node, how)

    def revive(self, node: int) -> None:
        if node in self.frozen:
            self.frozen.remove(node)
            self.protocol.daemons[node].send_signal(signal.SIGCONT)
        else:
            self.protocol.start_node(node)

    def heal(self) -> None:
        for node in set(self.protocol.fabric.nodes) - self.running():
            self.revive(node)
        while self.cut:
            self.protocol.fabric.set_cut(self.cut.pop(), False)


def chaos(protocol: Mrct, events: int, seed: int) -> str:
    fabric, hosts, rng = protocol.fabric, Hosts(protocol.fabric), random.Random(seed)
    mayhem, talkers = Mayhem(protocol, rng), Hosts(fabric, first_serial=1 << 32)
    copies: Counter[tuple[int, str]] = Counter()
    share_one_core()
    protocol.start()
    first_tree = settled_tree(protocol, hosts)
    with listen(None) as listener:

        def talk() -> None:
            talkers.send(random.choice(fabric.nodes))
            copies.update((serial, where[0]) for serial, _, where in received(listener, 0) if where[0][0] == "e")

        for event in range(events):
            # The checks listen for silence, so the background talk pauses for them.
            # Its priority lets it interrupt a node between any two changes of ports.
            with repeating_punctually(talk, 0.001):
                mayhem.strike()
                time.sleep(rng.choice([0.01, 0.03, 0.1, 0.4]))
            if max(copies.values(), default=1) > 1:
                raise LabError(f"event {event}: a host got the same broadcast {max(copies.values())} times")
            if event % 10 == 9:
                host = rng.choice(sorted(mayhem.running()))
                expect_reach(hosts, host, mayhem.reachable(host))
    mayhem.heal()
    expect_tree_back(protocol, hosts, first_tree)
    for host in fabric.nodes:
        expect_reach(hosts, host, set(fabric.nodes))
    return f"ok: {events} events, {len(copies)} deliveries, none twice"


def each_cut(protocol: Mrct) -> str:
    fabric, hosts = protocol.fabric, Hosts(protocol.fabric)
    protocol.start()
    expect_reach(hosts, 0, set(fabric.nodes))
    for link in fabric.weights:
        fabric.set_cut(link, True)
        expect_reach(hosts, link[0], reached_from(link[0], set(fabric.weights) - {link}))
        fabric.set_cut(link, False)
    expect_reach(hosts, 0, set(fabric.nodes))
    return f"ok: {len(fabric.nodes)} bridges, {len(fabric.weights)} cuts"


def expect_refusal(protocol: Mrct, node: int, message: str, *prefix: str) -> None:
    command = [*prefix, mrct(), "node", "--config", protocol.config(node)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    if done.returncode != 2 or message not in done.stderr:
        raise LabError(f"expected status 2 and {message!r}, got {done.returncode} and {done.stderr!r}")


def check_refusals(protocol: Mrct, node: int) -> None:
    expect_refusal(protocol, node, "needs CAP_NET_ADMIN", "setpriv", "--bounding-set", "-all", "--inh-caps", "-all")
    ip([f"link set dev b{node} down", f"link set dev b{node} name other"])
    ip([f"link add name b{node} type bridge stp_state 1"])
    expect_refusal(protocol, node, "runs the kernel's STP")
    ip([f"link delete dev b{node}"])
    ip([f"link add name b{node} type veth"])
    expect_refusal(protocol, node, f"b{node} is not a bridge")
    ip([f"link delete dev b{node}", f"link set dev other name b{node}", f"link set dev b{node} up"])

    def settings() -> str:
        return run("nft", "list", "ruleset") + run("bridge", "-details", "link", "show", "dev", f"h{node}")

    before = settings()
    protocol.start_node(node, "--dry-run")
    wait_until(lambda: protocol.state(node) == "agreed", "the dry run agrees", 60)
    protocol.stop_node(node, signal.SIGTERM)
    log = (protocol.fabric.directory / f"{node}.log").read_text()
    if "dry run: would be closing" not in log or settings() != before:
        raise LabError(f"the dry run said nothing, or changed something: {log}")


def fail_closed(protocol: Mrct) -> str:
    """Looks at one end of a link alone, since the far end's own closing would hide a leak."""
    fabric, hosts = protocol.fabric, Hosts(protocol.fabric)
    check_refusals(protocol, 0)
    protocol.start()
    link = node, peer = min(settled_tree(protocol, hosts))

    def passes() -> tuple[bool, bool]:
        """Whether a frame leaves by the port, and whether one that enters by it reaches the host."""
        with listen(port(peer, node), ETH_P_ALL) as cable, listen(f"e{node}") as host:
            outward, inward = hosts.send(node), hosts.send(peer, interface=port(peer, node))
            left, came = ([serial for serial, _, _ in received(end, QUIET)] for end in (cable, host))
            return outward in left, inward in came

    def expect(is_open: bool, when: str) -> None:
        wait_until(lambda: passes() == (is_open, is_open), f"the port is {'open' if is_open else 'closed'} {when}", 60)

    for how in (signal.SIGSTOP, signal.SIGKILL, signal.SIGTERM):
        expect(True, "in the tree")
        protocol.daemons[node].send_signal(how)
        if uses_states() and how != signal.SIGTERM:
            # A state has no lease, so it is the living neighbour that must close the link.
            wait_until(lambda: not hosts.broadcast(node), f"the neighbours close their ends after {how.name}", 60)
        else:
            expect(False, f"after {how.name}")
        fabric.set_cut(link, True)
        fabric.set_cut(link, False)
        # The kernel may take a second to set the port's state to forwarding again.
        time.sleep(1.5)
        if any(passes()):
            raise LabError(f"after {how.name} a carrier flap opened the port")
        protocol.stop_node(node, signal.SIGKILL)
        protocol.start_node(node)
    expect(True, "after a restart")
    run("nft", "flush", "ruleset")
    settled_tree(protocol, hosts)
    if fabric.survives(link):
        gap_after_cut(protocol, hosts, link)
    return "ok: the port fails closed"
