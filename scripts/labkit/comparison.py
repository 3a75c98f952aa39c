"""Measures a protocol by the frames that it lets through."""

import itertools
import json
import os
import random
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from tables import print_table

from . import port_control
from .fabric import LabError, Link, wait_until
from .protocols import PROTOCOLS, Protocol
from .traffic import Hosts, listen, mac, punctual, received, repeating

# Traffic is watched for this long after it returns, because a move to a better tree can interrupt it again.
AFTERMATH = 3.0


def gap_after_cut(protocol: Protocol, hosts: Hosts, link: Link) -> float:
    """The longest silence in one-way unicast between the link's ends. As the receiver says nothing
    after the cut, traffic returns only once the bridges have forgotten where it was."""
    source, sink = link
    hosts.broadcast(sink)
    delivered: list[float] = []
    with listen(f"e{sink}") as listener:

        def delivered_since(moment: float) -> bool:
            delivered.extend(sent for _, sent, _ in received(listener, 0))
            return bool(delivered) and delivered[-1] > moment

        def wait_for_traffic(after: float) -> None:
            moment = time.monotonic() + after
            wait_until(lambda: delivered_since(moment), f"traffic crosses from {source} to {sink}", 400)

        with punctual(), repeating(lambda: hosts.send(source, mac(sink)), protocol.probe_interval):
            wait_for_traffic(0.1)
            protocol.fabric.set_cut(link, True)
            wait_for_traffic(0.01)
            wait_for_traffic(AFTERMATH)
    return max(later - earlier for earlier, later in itertools.pairwise(delivered))


def settled_tree(protocol: Protocol, hosts: Hosts) -> set[Link]:
    """The forwarding links, once they are a spanning tree that has stopped changing."""
    everyone = set(protocol.fabric.nodes)
    looks: list[set[Link]] = []

    def is_steady() -> bool:
        time.sleep(1)
        looks.append(hosts.forwarding_links() if protocol.is_settled() and hosts.reaches_once(0, everyone) else set())
        return len(looks[-1]) == len(everyone) - 1 and looks[-2:] == [looks[-1]] * 2

    wait_until(is_steady, "the bridges hold a steady tree")
    return looks[-1]


def measure(protocol: Protocol, seed: int, cuts: range, idles: bool) -> dict[str, Any]:
    fabric, hosts = protocol.fabric, Hosts(protocol.fabric)
    started = time.monotonic()
    protocol.start()
    wait_until(lambda: len(hosts.broadcast(0)) >= len(fabric.nodes) - 1, "a broadcast reaches every host")
    connected = time.monotonic() - started
    tree = settled_tree(protocol, hosts)
    idle_load = protocol.idle_load() if idles else None
    candidates = sorted(link for link in tree if fabric.survives(link))
    random.Random(seed).shuffle(candidates)
    gaps = []
    for cut in cuts if candidates else []:
        link = candidates[cut % len(candidates)]
        gaps.append(gap_after_cut(protocol, hosts, link))
        if cut != cuts[-1]:
            fabric.set_cut(link, False)
            settled_tree(protocol, hosts)
    return {
        "routing_cost": str(fabric.routing_cost(tree)),
        "first_connectivity": connected,
        "gaps": gaps,
        "idle_load": idle_load,
        "megabytes": protocol.largest_node(),
    }


def compare(file: str, flags: list[str], cuts: int, seed: int, beside: str | None, protocols: list[str]) -> None:
    """Sets mrct beside another build of it, or else these protocols side by side."""

    def lab(protocol: str, skip: int, count: int, binary: str | None = None) -> Any:
        options = ["--protocol", protocol, "--seed", str(seed), "--skip", str(skip), "--cuts", str(count), "--idle"]
        command = [sys.executable, sys.argv[0], "measure", file, *options, *flags]
        environment = {**os.environ, "MRCT": binary or os.environ["MRCT"]}
        if binary:
            # The other build may have no port states.
            environment[port_control.VARIABLE] = "nftables"
        done = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=False)
        if done.returncode != 0:
            raise LabError(f"the lab for {protocol} failed")
        return json.loads(done.stdout)

    runs: dict[str, list[Any]] = {}
    if beside:
        # By turns, so that the machine's moods fall on both.
        for skip, binary in itertools.product(range(0, cuts, 10), [None, beside]):
            runs.setdefault(binary or "mrct", []).append(lab("mrct", skip, min(10, cuts - skip), binary))
    else:
        runs = {PROTOCOLS[protocol].title: [lab(protocol, 0, cuts)] for protocol in protocols if protocol != "stp"}
    if "stp" in protocols and not beside:
        # STP spends minutes on each cut, asleep on its timers, so each cut gets a lab of its own.
        with ThreadPoolExecutor(20) as pool:
            runs[PROTOCOLS["stp"].title] = list(
                pool.map(lambda cut: lab("stp", cut, min(cuts, 1)), range(max(cuts, 1)))
            )
    rows = []
    for title, labs in runs.items():
        gaps = [gap for run in labs for gap in run["gaps"]]
        start = statistics.median(run["first_connectivity"] for run in labs)
        spread = [f"{gap:.4f} s" for gap in (statistics.median(gaps), max(gaps))] if gaps else ["-", "-"]
        idle = f"{100 * max(run['idle_load'] for run in labs):.2f}%" if labs[0]["idle_load"] else "-"
        size = f"{max(run['megabytes'] for run in labs):.1f} MB" if labs[0]["megabytes"] else "-"
        rows.append([title, labs[0]["routing_cost"], f"{start:.1f} s", *spread, idle, size])
    heads = ["protocol", "routing cost", "first connectivity", "median gap", "worst gap", "idle, of a core", "memory"]
    print_table(heads, rows)
