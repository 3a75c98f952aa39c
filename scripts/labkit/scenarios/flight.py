"""Frames that are still on a long cable when the tree changes."""

import itertools
import time

from ..delay import long_cable
from ..fabric import ip, run
from ..traffic import QUIET, Hosts, listen, mac, received, repeating
from .triangle import Triangle

# Whichever end of the long cable moves to another parent, it takes a bridge along.
TOPOLOGY = "oslo paris 1\nparis rome 1\noslo rome 5\noslo sofia 1\nrome tunis 1\n"
ONE_WAY = 0.03
LONG_LINKS_WEIGHT = 5
GUEST = 7
FIRST_STATION = 1000


class Stations:
    """Each sits behind one of the lab's hosts, sends one broadcast, and is silent from then on."""

    def __init__(self, lab: Triangle) -> None:
        self.lab = lab
        self.hosts = Hosts(lab.fabric, first_serial=1 << 32)
        self.numbers = itertools.count(FIRST_STATION)
        self.homes: dict[int, str] = {}

    def appear(self) -> None:
        for host in self.lab.everyone:
            station = next(self.numbers)
            self.homes[station] = f"e{host}"
            self.hosts.send(station, interface=f"e{host}")

    def are_reachable(self) -> bool:
        """Whether every host's unicast reaches every station."""
        awaited = set()
        with listen(None) as listener:
            for (station, home), host in itertools.product(self.homes.items(), self.lab.everyone):
                if home != f"e{host}":
                    awaited.add((self.hosts.send(host, mac(station)), home))
                    # The long cable's relay must keep up.
                    time.sleep(0.0002)
            for serial, _, where in received(listener, QUIET):
                awaited.discard((serial, where[0]))
        return not awaited


def broadcasts_in_flight(lab: Triangle) -> None:
    """A broadcast can leave by a bridge's old link and return by its new one, which misplaces its sender."""
    ip(["link delete dev p0x2"])
    long_cable(("p0x2", "p2x0"), ONE_WAY)
    ip(["link set dev p0x2 master b0", "link set dev p2x0 master b2"])
    lab.mrct.delay_links(ONE_WAY / LONG_LINKS_WEIGHT)
    lab.start()
    lab.attach_host(GUEST, "b0")
    run("nft", "table inet host { chain input { type filter hook input priority 0; iif != lo drop; }; }")
    lab.expect_whole()
    for weight, long_link in [(9, "forwarding"), (1, "blocked")]:
        stations = Stations(lab)
        with repeating(stations.appear, 0.01):
            for node, peer in [(0, 1), (1, 0)]:
                lab.replace(node, rf"(peer = {peer}\n(?:.+\n)*?weight = ).*", rf"\g<1>{weight}")
            lab.expect_link(0, 2, long_link)
            lab.expect_link(2, 0, long_link)
            lab.expect(lab.mrct.is_settled, "the nodes agree")
        lab.expect(stations.are_reachable, f"unicast reaches every station once the long link is {long_link}")


SCENARIOS = [broadcasts_in_flight]
