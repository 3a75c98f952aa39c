"""The running daemon: recovery from a death, idle cost, and growth over many epochs."""

import contextlib
import json
import re
import signal
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from binary import mrct
from tables import print_table

from .runs import generate, run


class Network:
    def __init__(self, file: Path, directory: str) -> None:
        self.nodes = run("deploy", "local", file, "--no-refine", "--out", directory).output["nodes"]
        self.daemons: dict[int, subprocess.Popen[bytes]] = {}

    def start(self, node: int) -> None:
        self.daemons[node] = subprocess.Popen(
            [mrct(), "node", "--config", self.nodes[node]["config"], "--log-level", "off"]
        )

    def kill(self, node: int) -> None:
        daemon = self.daemons.pop(node)
        daemon.kill()
        daemon.wait()

    def status(self, node: int) -> Any:
        """Straight from the node's socket, because starting a process for it would weigh on the result."""
        with socket.socket(socket.AF_UNIX) as connection:
            if connection.connect_ex(f"\0mrct:{self.nodes[node]['address']}#{node}") != 0:
                return None
            connection.sendall(b"GET /status HTTP/1.0\r\n\r\n")
            return json.loads(connection.makefile("rb").read().partition(b"\r\n\r\n")[2])

    def wait(self, holds: Callable[[Any], bool]) -> None:
        deadline = time.monotonic() + 60
        for node in self.daemons:
            while not ((status := self.status(node)) and status["state"] == "agreed" and holds(status)):
                if time.monotonic() > deadline:
                    raise SystemExit(f"node {node} did not agree: {status}")
                time.sleep(0.004)

    def wait_for_all(self) -> None:
        self.wait(lambda status: all(link["state"] != "down" for link in status["links"]))
        time.sleep(0.5)
        self.wait(lambda status: bool(status["nodes"] == len(self.nodes)))

    def mebibytes(self, node: int) -> float:
        return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.daemons[node].pid}/status").read_text())[0]) / 1024

    def cpu_seconds(self, node: int) -> float:
        threads = Path(f"/proc/{self.daemons[node].pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


@contextlib.contextmanager
def running(file: Path) -> Iterator[Network]:
    with tempfile.TemporaryDirectory() as directory:
        network = Network(file, directory)
        try:
            for node in range(len(network.nodes)):
                network.start(node)
            network.wait_for_all()
            yield network
        finally:
            for node in list(network.daemons):
                network.kill(node)


def recovery_seconds(network: Network, victim: int) -> float:
    started = time.perf_counter()
    network.kill(victim)
    network.wait(lambda status: bool(status["nodes"] < len(network.nodes)))
    seconds = time.perf_counter() - started
    network.start(victim)
    network.wait_for_all()
    return seconds


def toggle_terminal(network: Network, terminals: int) -> None:
    config = Path(network.nodes[0]["config"])
    flag = "true" if terminals == len(network.nodes) else "false"
    config.write_text(re.sub(r"terminal = \w+", f"terminal = {flag}", config.read_text()))
    network.daemons[0].send_signal(signal.SIGHUP)
    network.wait(lambda status: bool(status["tree"]["summary"]["terminals"] == terminals))


def measure(topologies: Path) -> None:
    file = topologies / "sndlib/germany50.gml"
    with running(file) as network:
        victims = [network.status(0)["tree"]["summary"]["root"], *range(0, len(network.nodes), 6)]
        pairs = [(recovery_seconds(network, victim), run("run", file, "--no-refine").seconds) for victim in victims]
        recovery, fresh = map(statistics.median, zip(*pairs, strict=True))
        before, started = [network.cpu_seconds(node) for node in network.daemons], time.monotonic()
        time.sleep(15)
        used = max(network.cpu_seconds(node) - earlier for node, earlier in zip(network.daemons, before, strict=True))
        idle, resident = 100 * used / (time.monotonic() - started), max(map(network.mebibytes, network.daemons))
    with (
        tempfile.TemporaryDirectory() as directory,
        running(generate(Path(directory) / "net.gml", "clique", "-n", 6)) as network,
    ):
        sizes = []
        for epoch in range(1100):
            toggle_terminal(network, 5 + epoch % 2)
            sizes.append(max(map(network.mebibytes, network.daemons)))
    worst = max(pair[0] for pair in pairs)
    print_table(
        ["measure", "value"],
        [
            [
                f"from SIGKILL to a new tree at every node, median of {len(pairs)}",
                f"{recovery:.3f} s (worst {worst:.3f} s)",
            ],
            [f"that over a fresh `mrct run` ({fresh:.3f} s)", f"{recovery / fresh:.2f}"],
            ["the busiest idle node, percent of a core", f"{idle:.2f}"],
            ["the largest idle node, resident MiB", f"{resident:.2f}"],
            ["the largest of 6 nodes after 100 and after 1,100 epochs", f"{sizes[99]:.2f} and {sizes[-1]:.2f} MiB"],
        ],
    )
