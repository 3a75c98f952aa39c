"""Random faults of cabling and power, with guests, switches and full links, on top of the cuts, kills and freezes."""

import contextlib
import itertools
import json
import random
import signal
import time
from collections import Counter
from collections.abc import Callable

from .checks import Mayhem, expect_tree_back
from .comparison import settled_tree
from .fabric import Link, ip, port, reached_from, run, wait_until
from .flows import narrow
from .outsiders import Outsiders
from .protocols import Discovery, Mrct
from .storms import watching
from .traffic import Hosts, mac, repeating


class Miswiring(Mayhem):
    def __init__(self, protocol: Mrct, rng: random.Random) -> None:
        super().__init__(protocol, rng)
        self.repairs: list[Callable[[], object]] = []
        # The links that have a fault, other than a cut. Each has one at most.
        self.faulty: set[Link] = set()
        self.dead: set[Link] = set()
        self.unpowered: set[int] = set()
        self.serials = itertools.count()
        self.inflicted: Counter[str] = Counter()
        self.outsiders = Outsiders(Hosts(protocol.fabric, first_serial=1 << 36), rng)

    def cuttable(self) -> set[Link]:
        return super().cuttable() - self.faulty

    def reachable(self, host: int) -> set[int]:
        links = set(self.protocol.fabric.weights) - self.cut - self.dead
        return reached_from(host, (link for link in links if set(link) <= self.running()))

    def strike(self) -> None:
        faults = [super().strike, super().strike, self.stray, self.swap, self.rename, self.silence, self.cut_power]
        faults += [self.guest, self.switch, self.fill]
        is_short_of_links = len(self.cuttable() - self.cut) < 3 and bool(self.repairs)
        fault = (
            self.repair if is_short_of_links or self.rng.randrange(10) < len(self.repairs) else self.rng.choice(faults)
        )
        self.inflicted[fault.__name__] += 1
        fault()

    def repair(self) -> None:
        self.repairs.pop(self.rng.randrange(len(self.repairs)))()

    def take(self, count: int, is_dead: bool = True) -> list[Link]:
        """Sound links, which stay marked until the repair."""
        links = self.rng.sample(sorted(self.cuttable() - self.cut), count)
        self.faulty.update(links)
        self.dead.update(links if is_dead else [])
        return links

    def on_repair(self, links: list[Link], repair: Callable[[], object]) -> None:
        def finish() -> None:
            repair()
            self.faulty.difference_update(links)
            self.dead.difference_update(links)

        self.repairs.append(finish)

    def lay(self, *ends: tuple[str, int]) -> None:
        ip([f"link add name {ends[0][0]} type veth peer name {ends[1][0]}"])
        ip(f"link set dev {name} master b{node} up" for name, node in ends)

    def stray(self) -> None:
        serial = next(self.serials)
        self.lay(*((f"{side}{serial}", self.rng.choice(sorted(self.running()))) for side in "st"))
        self.on_repair([], lambda: ip([f"link delete dev s{serial}"]))

    def swap(self) -> None:
        links = self.take(2)
        (near, far), (other_near, other_far) = (((port(a, b), a), (port(b, a), b)) for a, b in links)

        def join(*pairs: tuple[tuple[str, int], tuple[str, int]]) -> None:
            ip([f"link delete dev {near[0]}", f"link delete dev {other_near[0]}"])
            for pair in pairs:
                self.lay(*pair)

        join((near, other_far), (other_near, far))
        self.on_repair(links, lambda: join((near, far), (other_near, other_far)))

    def rename(self) -> None:
        # A node that starts while its port has another name cannot find it, so the link need not work.
        [link] = self.take(1)
        names = port(*self.rng.choice([link, link[::-1]])), f"r{next(self.serials)}"

        def call(old: str, new: str) -> None:
            ip([f"link set dev {old} down", f"link set dev {old} name {new}", f"link set dev {new} up"])

        call(*names)
        self.on_repair([link], lambda: call(*names[::-1]))

    def silence(self) -> None:
        [link] = self.take(1)
        table = f"netdev silence{next(self.serials)}"
        for name in self.rng.sample([port(*link), port(*link[::-1])], self.rng.choice([1, 2])):
            run(
                "nft",
                f'table {table} {{ chain {name} {{ type filter hook egress device "{name}" priority 0; drop; }}; }}',
            )
        self.on_repair([link], lambda: run("nft", f"delete table {table}"))

    def guest(self) -> None:
        host = self.outsiders.add_guest(self.rng.choice(sorted(self.running())))
        self.on_repair([], lambda: self.outsiders.remove(host))

    def switch(self) -> None:
        nodes = self.rng.choices(sorted(self.running()), k=self.rng.choice([1, 2, 2, 3]))
        host = self.outsiders.add_switch(nodes, runs_stp=self.rng.random() < 0.5)
        self.on_repair([], lambda: self.outsiders.remove(host))

    def fill(self) -> None:
        """One host sends another twice what the link between their bridges carries."""
        [link] = self.take(1, is_dead=False)
        source, sink = self.rng.choice([link, link[::-1]])
        sender, load = Hosts(self.protocol.fabric, first_serial=1 << 40), contextlib.ExitStack()
        narrow(port(source, sink), "500kbit", "6k")
        load.callback(run, "tc", "qdisc", "delete", "dev", port(source, sink), "root")
        load.enter_context(repeating(lambda: sender.send(source, mac(sink), size=1250), 0.01))
        self.on_repair([link], load.close)

    def set_power(self, node: int, state: str) -> None:
        names = {link["ifname"] for link in json.loads(run("ip", "-json", "link", "show", "master", f"b{node}"))}
        spared = {f"h{node}", *(port(*link) for link in self.cut)}
        ip(f"link set dev {name} {state}" for name in [f"b{node}", *sorted(names - spared)])

    def cut_power(self) -> None:
        if len(self.running()) > 1:
            node = self.rng.choice(sorted(self.running()))
            self.set_power(node, "down")
            self.protocol.stop_node(node, signal.SIGKILL)
            self.protocol.forget_ports(node)
            self.unpowered.add(node)

    def revive(self, node: int) -> None:
        if node in self.unpowered:
            self.unpowered.remove(node)
            self.protocol.close(node)
            self.set_power(node, "up")
        super().revive(node)

    def heal(self) -> None:
        while self.repairs:
            self.repair()
        super().heal()


def miswire(protocol: Mrct, events: int, seed: int) -> str:
    fabric, hosts, rng = protocol.fabric, Hosts(protocol.fabric), random.Random(seed)
    mayhem = Miswiring(protocol, rng)
    protocol.start()
    first_tree, pairs = settled_tree(protocol, hosts), 0

    # These stay throughout, so that there are always silent hosts to lose.
    for node in rng.sample(fabric.nodes, min(5, len(fabric.nodes))):
        mayhem.outsiders.add_guest(node)
    for runs_stp in (False, True):
        mayhem.outsiders.add_switch(rng.choices(fabric.nodes, k=2), runs_stp)

    def expect_parts_connected() -> None:
        nonlocal pairs
        waiting = mayhem.running()
        while waiting:
            host = rng.choice(sorted(waiting))
            part = mayhem.reachable(host)
            waiting -= part

            def is_connected(host: int = host, part: set[int] = part) -> bool:
                copies = hosts.broadcast(host)
                return part - {host} <= set(copies) and set(copies.values()) <= {1}

            wait_until(is_connected, f"a broadcast from {host} reaches {sorted(part)}, each once", 90)
            pairs += mayhem.outsiders.expect_unicast(part, switches_carry_links=isinstance(protocol, Discovery))

    talkers, storms, longest = Hosts(fabric, first_serial=1 << 32), 0, 0.0
    for done in range(0, events, 10):
        with watching(talkers, limit=1) as weather:
            for _ in range(min(10, events - done)):
                # The tables are then full of addresses that the fault may make wrong.
                mayhem.outsiders.speak()
                mayhem.strike()
                time.sleep(rng.choice([0.01, 0.03, 0.1, 0.4]))
            # A storm makes a bridge forget its own guests, so it cannot announce them to a switch that carries a link.
            if weather.longest > 0.05 and isinstance(protocol, Discovery):
                time.sleep(1)
                mayhem.outsiders.speak()
            expect_parts_connected()
        storms, longest = storms + weather.storms, max(longest, weather.longest)
    mayhem.heal()
    expect_parts_connected()
    for host in list(mayhem.outsiders.present):
        mayhem.outsiders.remove(host)
    expect_tree_back(protocol, hosts, first_tree)
    expect_parts_connected()
    weather_report = f"{storms} storms, the longest {longest:.2f} s"
    return f"ok: {events} events, {weather_report}; unicast for {pairs} pairs; {dict(mayhem.inflicted)}"
