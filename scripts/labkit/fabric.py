"""The lab's cables and hosts. Bridge bN has port pNxM to bridge M, and port hN to its host eN."""

import subprocess
import time
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from binary import mrct

Link = tuple[int, int]


class LabError(Exception):
    """The lab could not be built, or a check failed."""


def run(*command: str, stdin: str | None = None) -> str:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise LabError(f"{' '.join(command[:3])}: {done.stderr.strip()}")
    return done.stdout


def ip(commands: Iterable[str]) -> None:
    run("ip", "-batch", "-", stdin="\n".join(commands))


def wait_until(holds: Callable[[], bool], what: str, limit: float = 180) -> None:
    deadline = time.monotonic() + limit
    while not holds():
        if time.monotonic() > deadline:
            raise LabError(f"gave up waiting until {what}")
        time.sleep(0.01)


def port(node: int, peer: int) -> str:
    return f"p{node}x{peer}"


def reached_from(start: int, links: Iterable[Link]) -> set[int]:
    neighbours: dict[int, list[int]] = {}
    for a, b in links:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    reached, frontier = {start}, [start]
    for node in frontier:
        fresh = set(neighbours.get(node, [])) - reached
        reached |= fresh
        frontier.extend(fresh)
    return reached


@dataclass
class Fabric:
    directory: Path
    demands: list[int]
    weights: dict[Link, Decimal]

    @classmethod
    def deploy(cls, file: str, flags: list[str], directory: Path) -> "Fabric":
        """Has mrct read the topology, and lays the cables. They stay down until `plug_in`."""
        names = ["--bridge", "b{node}", "--port", "p{node}x{peer}"]
        run(mrct(), "deploy", "local", file, "--out", str(directory), *names, *flags)
        configs = [tomllib.loads(path.read_text(), parse_float=Decimal) for path in directory.glob("nodes/*.toml")]
        configs.sort(key=lambda config: config["id"])
        weights = {
            (config["id"], link["peer"]): Decimal(link["weight"])
            for config in configs
            for link in config.get("link", [])
            if config["id"] < link["peer"]
        }
        fabric = cls(directory, [config.get("demand", 1) * config["terminal"] for config in configs], weights)
        # Otherwise every interface would chatter.
        for switch in Path("/proc/sys/net/ipv6/conf").glob("default/disable_ipv6"):
            switch.write_text("1")
        pairs = [(port(a, b), port(b, a)) for a, b in weights] + [(f"h{node}", f"e{node}") for node in fabric.nodes]
        ip(["link set lo up", *(f"link add name {one} type veth peer name {other}" for one, other in pairs)])
        ip(f"link set dev {side}{node} up" for node in fabric.nodes for side in "he")
        return fabric

    @property
    def nodes(self) -> range:
        return range(len(self.demands))

    def ports(self) -> list[tuple[int, str, Decimal]]:
        """Each port between bridges, with its node and its link's weight."""
        return [(a, port(a, b), weight) for link, weight in self.weights.items() for a, b in (link, link[::-1])]

    def plug_in(self) -> None:
        ip(f"link set dev {name} up" for _, name, _ in self.ports())

    def set_cut(self, link: Link, cut: bool) -> None:
        """Both ends lose or regain carrier."""
        ip([f"link set dev {port(*link)} {'down' if cut else 'up'}"])

    def survives(self, link: Link) -> bool:
        return len(reached_from(0, set(self.weights) - {link})) == len(self.nodes)

    def routing_cost(self, tree: set[Link]) -> Decimal:
        total = sum(self.demands)
        sides = {link: sum(self.demands[node] for node in reached_from(link[0], tree - {link})) for link in tree}
        return sum((2 * self.weights[link] * side * (total - side) for link, side in sides.items()), Decimal(0))
