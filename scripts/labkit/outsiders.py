"""Guests and switches that come and go among the random faults."""

import itertools
import random
import time
from dataclasses import dataclass

from .fabric import LabError, ip, wait_until
from .traffic import QUIET, Hosts, listen, mac, received

# The hosts of the lab's own bridges have lower numbers.
FIRST_OUTSIDER = 1000
# A frame that only tests a path bears another source address, so that it teaches the bridges nothing of its sender.
FIRST_ALIAS = 1_000_000


@dataclass
class Outsider:
    # The nodes to whose bridges it has a cable.
    nodes: list[int]
    interfaces: list[str]
    is_switch: bool = False


class Outsiders:
    """Each has one host, which speaks only when it is told to."""

    def __init__(self, hosts: Hosts, rng: random.Random) -> None:
        self.hosts, self.rng = hosts, rng
        self.numbers = itertools.count(FIRST_OUTSIDER)
        self.present: dict[int, Outsider] = {}

    def plug_host(self, host: int, bridge: str) -> None:
        ip([f"link add name h{host} master {bridge} up type veth peer name e{host}", f"link set dev e{host} up"])

    def add_guest(self, node: int) -> int:
        host = next(self.numbers)
        self.plug_host(host, f"b{node}")
        self.present[host] = Outsider([node], [f"h{host}"])
        time.sleep(0.02)
        self.hosts.send(host)
        return host

    def add_switch(self, nodes: list[int], runs_stp: bool) -> int:
        host = next(self.numbers)
        stp = "stp_state 1 forward_delay 200 hello_time 100 max_age 600" if runs_stp else ""
        ip([f"link add name sw{host} up type bridge mcast_snooping 0 {stp}"])
        self.plug_host(host, f"sw{host}")
        uplinks = [f"u{host}x{cable}" for cable in range(len(nodes))]
        for uplink, node in zip(uplinks, nodes, strict=True):
            ip([f"link add name {uplink} master b{node} type veth peer name w{uplink}"])
            ip([f"link set dev w{uplink} master sw{host} up", f"link set dev {uplink} up"])
        self.present[host] = Outsider(nodes, [*uplinks, f"h{host}", f"sw{host}"], is_switch=True)
        return host

    def remove(self, host: int) -> None:
        ip(f"link delete dev {name}" for name in self.present.pop(host).interfaces)

    def speak(self) -> None:
        for host in self.present:
            self.hosts.send(host)

    def expect_unicast(self, part: set[int], switches_carry_links: bool) -> int:
        """Among the outsiders whose cables all lead to this part, and from one of its own hosts. Returns the pairs."""
        sinks = [host for host, outsider in self.present.items() if set(outsider.nodes) <= part]
        sources = [*sinks, self.rng.choice(sorted(part))]
        pairs = {(source, sink) for source in sources for sink in sinks if source != sink}
        # No node can announce a silent host that is behind one switch to another switch. So those pairs are tried only
        # once the switches have forgotten what they knew, which leaves just the nodes' own bridges to blame.
        switches = {host for host in sinks if self.present[host].is_switch}
        through_a_switch = pairs & set(itertools.product(sources if switches_carry_links else switches, switches))
        self.expect_delivery(pairs - through_a_switch)
        ip(f"link set dev sw{host} type bridge fdb_flush" for host, it in self.present.items() if it.is_switch)
        self.expect_delivery(through_a_switch)
        return len(pairs)

    def expect_delivery(self, waiting: set[tuple[int, int]]) -> None:
        waiting = set(waiting)

        def are_all_delivered() -> bool:
            with listen(None) as listener:
                sent = {self.hosts.send(FIRST_ALIAS + a, mac(b), f"e{a}"): (a, b) for a, b in waiting}
                time.sleep(QUIET)
                for serial, _, where in received(listener, 0):
                    if serial in sent and where[0] == f"e{sent[serial][1]}":
                        waiting.discard(sent[serial])
            return not waiting

        try:
            # This is far shorter than the time in which a wrong address ages out.
            wait_until(are_all_delivered, "unicast works between every two guests", 40)
        except LabError as error:
            raise LabError(f"{error}: not {sorted(waiting)}, of {self.present}") from None
