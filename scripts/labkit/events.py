"""The gap in a broadcast stream after each kind of event, and the time until the nodes agree again."""

import itertools
import json
import os
import random
import signal
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any

from tables import print_table

from .comparison import settled_tree
from .fabric import Fabric, LabError, Link, ip, port, reached_from
from .protocols import PROTOCOLS, Mrct, Protocol
from .streams import streaming
from .traffic import Hosts

INTERVAL = 0.002
# However slow the links are, a stream lasts until the switch to the paper's tree is over.
CROSSINGS_WATCHED = 20
CROSSINGS_TO_AGREE = 80
KINDS = ["spare", "cut", "two-cuts", "node", "restart", "death"]


def crossing(fabric: Fabric) -> float:
    """The weight of the longest of the shortest paths."""
    far = {(a, b): 0.0 if a == b else float("inf") for a, b in itertools.product(fabric.nodes, repeat=2)}
    for (a, b), weight in fabric.weights.items():
        far[a, b] = far[b, a] = float(weight)
    for via, a, b in itertools.product(fabric.nodes, repeat=3):
        far[a, b] = min(far[a, b], far[a, via] + far[via, b])
    return max(far.values())


class Trial:
    def __init__(self, protocol: Protocol, seed: int, crossing: float) -> None:
        """`crossing` is in seconds."""
        self.crossing = crossing
        self.aftermath = max(protocol.aftermath, CROSSINGS_WATCHED * crossing)
        self.protocol, self.fabric, self.hosts = protocol, protocol.fabric, Hosts(protocol.fabric)
        self.rng = random.Random(seed)
        self.seconds: defaultdict[str, list[float]] = defaultdict(list)
        self.storms = 0
        protocol.start()
        self.tree = settled_tree(protocol, self.hosts)

    def survives(self, links: Iterable[Link], absent: int | None = None) -> bool:
        nodes = set(self.fabric.nodes) - {absent}
        left = (link for link in set(self.fabric.weights) - set(links) if absent not in link)
        return reached_from(min(nodes), left) == nodes

    def watch(self, name: str, event: Callable[[], object], absent: int | None = None) -> None:
        others = set(self.fabric.nodes) - {absent}
        # RSTP can loop while stale BPDUs count to infinity. That is a result, but under mrct it is a failure.
        may_storm = not isinstance(self.protocol, Mrct)
        senders = self.rng.sample(sorted(others), 1)
        with streaming(self.hosts, senders, others, INTERVAL, may_storm=may_storm) as outcome:
            time.sleep(0.05)
            event()
            time.sleep(self.aftermath)
        self.seconds[name].append(outcome.longest)
        self.storms += outcome.has_stormed

    def set_cut(self, links: Iterable[Link], cut: bool) -> None:
        ip(f"link set dev {port(*link)} {'down' if cut else 'up'}" for link in links)

    def choose(self, links: set[Link], count: int) -> list[Link]:
        choices = [list(it) for it in itertools.combinations(sorted(links), count) if self.survives(it)]
        if not choices:
            raise LabError("the network has too few spare links")
        return self.rng.choice(choices)

    def cut_and_repair(self, links: list[Link], cut: str, repair: str | None, absent: int | None = None) -> None:
        self.watch(cut, lambda: self.set_cut(links, True), absent)
        if repair:
            self.watch(repair, lambda: self.set_cut(links, False))
        else:
            self.set_cut(links, False)
        settled_tree(self.protocol, self.hosts)

    def stop_and_start(self, protocol: Mrct, node: int) -> None:
        def restart() -> None:
            protocol.stop_node(node, signal.SIGTERM)
            protocol.start_node(node)

        self.watch("its daemon restarts", restart, node)
        settled_tree(protocol, self.hosts)

    def kill(self, protocol: Mrct, node: int) -> None:
        """Takes the time from the nodes' own logs, because asking them would slow them."""
        logs = [protocol.log(other) for other in self.fabric.nodes if other != node]
        starts, moment = [log.stat().st_size for log in logs], time.time()
        protocol.stop_node(node, signal.SIGKILL)
        time.sleep(max(2 * protocol.aftermath, CROSSINGS_TO_AGREE * self.crossing))
        firsts: dict[str, list[float]] = {"the paper's tree": [], "the refined tree": []}
        for log, start in zip(logs, starts, strict=True):
            entries = [json.loads(line) for line in log.read_bytes()[start:].splitlines()]
            trees = [entry for entry in entries if entry.get("nodes") == len(logs)]
            for times, found in zip(
                firsts.values(), [trees, [it for it in trees if it["state"] == "agreed"]], strict=True
            ):
                times.append(datetime.fromisoformat(found[0]["timestamp"]).timestamp() if found else float("inf"))
        for name, times in firsts.items():
            self.seconds[f"from its death to {name} everywhere"].append(max(times) - moment)
        protocol.start_node(node)
        settled_tree(protocol, self.hosts)

    def round(self, rank: int, kinds: Sequence[str]) -> None:
        """Each round takes the next busiest node, of the three busiest."""
        if "spare" in kinds:
            spare = "a link outside the tree goes down or comes up"
            self.cut_and_repair(self.choose(set(self.fabric.weights) - self.tree, 1), spare, spare)
        if "cut" in kinds:
            self.cut_and_repair(self.choose(self.tree, 1), "one tree link is cut", "it is repaired")
        if "two-cuts" in kinds:
            self.cut_and_repair(self.choose(self.tree, 2), "two tree links are cut at once", None)
        nodes = [node for node in self.fabric.nodes if self.survives([], node)]
        node = sorted(nodes, key=lambda node: -sum(node in link for link in self.tree))[rank % min(3, len(nodes))]
        if "node" in kinds:
            links = [link for link in self.fabric.weights if node in link]
            self.cut_and_repair(links, "a busy node loses all its links", None, node)
        if isinstance(self.protocol, Mrct) and "restart" in kinds:
            self.stop_and_start(self.protocol, node)
        if isinstance(self.protocol, Mrct) and "death" in kinds:
            self.kill(self.protocol, node)


def measure(protocol: Protocol, seed: int, rounds: int, delay: float, kinds: Sequence[str]) -> dict[str, Any]:
    """`delay` is in seconds for each unit of weight."""
    if delay:
        protocol.delay_links(delay)
    trial = Trial(protocol, seed, delay * crossing(protocol.fabric))
    for rank in range(rounds):
        trial.round(rank, kinds)
    return {"crossing": trial.crossing, "seconds": trial.seconds, "storms": trial.storms}


def compare(arguments: list[str], beside: str | None) -> None:
    """Runs a lab for mrct, one for the other build if there is one, and one for RSTP."""
    labs = {"mrct": (["--protocol", "mrct"], os.environ["MRCT"])}
    if beside:
        labs[beside] = (["--protocol", "mrct"], beside)
    labs[PROTOCOLS["rstp"].title] = (["--protocol", "rstp"], os.environ["MRCT"])
    columns = {}
    for title, (flags, binary) in labs.items():
        command = [sys.executable, sys.argv[0], *arguments, *flags]
        done = subprocess.run(command, stdout=subprocess.PIPE, env={**os.environ, "MRCT": binary}, check=False)
        if done.returncode != 0:
            raise LabError(f"the lab for {title} failed")
        columns[title] = json.loads(done.stdout)
        # Each lab takes minutes, so its samples should outlive the failure of a later one.
        print(f"{title}: {json.dumps(columns[title])}", file=sys.stderr, flush=True)
    first = next(iter(columns.values()))
    unit = first["crossing"] or 0.001

    def cell(seconds: list[float] | None) -> str:
        return f"{statistics.median(seconds) / unit:.2f} / {max(seconds) / unit:.1f}" if seconds else "-"

    heading = f"median / worst, in crossings of {1000 * unit:.1f} ms" if first["crossing"] else "median / worst, in ms"
    rows = [[name, *(cell(column["seconds"].get(name)) for column in columns.values())] for name in first["seconds"]]
    rows.append(["events that made a storm", *(str(column["storms"]) for column in columns.values())])
    print_table([heading, *columns], rows)
