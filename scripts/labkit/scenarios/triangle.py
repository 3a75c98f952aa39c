"""Bridges b0, b1 and b2, of nodes oslo, paris and rome. The link from b0 to b2 is the one to block."""

import contextlib
import json
import re
import signal
import socket
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..fabric import Fabric, LabError, ip, run, wait_until
from ..protocols import Mrct
from ..storms import Weather, watching
from ..traffic import QUIET, Hosts, listen, mac, received

TOPOLOGY = "oslo paris 1\nparis rome 1\noslo rome 5\n"
PATIENCE = 30


def require(holds: object, what: str) -> None:
    if not holds:
        raise LabError(f"expected that {what}")


class Triangle:
    def __init__(self, directory: Path, nodes: type[Mrct], topology: str, may_storm: bool) -> None:
        self.directory, self.may_storm = directory, may_storm
        (directory / "net").write_text(topology)
        self.fabric = Fabric.deploy(str(directory / "net"), ["--http-port", "9400"], directory)
        self.mrct, self.hosts = nodes(self.fabric), Hosts(self.fabric)
        self.everyone = set(self.fabric.nodes)

    def start(self) -> None:
        self.mrct.start()
        self.expect_usual_tree()

    def config(self, node: int) -> Path:
        return Path(self.mrct.config(node))

    def edit(self, node: int, change: Callable[[str], str]) -> None:
        """Changes a node's config, and has it reload if it runs."""
        self.config(node).write_text(change(self.config(node).read_text()))
        if node in self.mrct.daemons:
            self.mrct.daemons[node].send_signal(signal.SIGHUP)

    def replace(self, node: int, pattern: str, replacement: str) -> None:
        self.edit(node, lambda text: re.sub(pattern, replacement, text))

    def leave_guard_out(self, nodes: Sequence[int] = (0, 1, 2)) -> None:
        """Takes the guard and the network's id out of the configs."""
        for node in nodes:
            self.replace(node, r"(guard|network) = .*\n", "")

    def restart(self, node: int, how: signal.Signals = signal.SIGTERM) -> None:
        self.mrct.stop_node(node, how)
        self.mrct.start_node(node)

    def cable(self, one: str, its_bridge: str, other: str, other_bridge: str) -> None:
        ip([f"link add name {one} master {its_bridge} type veth peer name {other}"])
        ip([f"link set dev {other} master {other_bridge} up", f"link set dev {one} up"])

    def attach_host(self, host: int, bridge: str) -> None:
        ip([f"link add name h{host} master {bridge} up type veth peer name e{host}", f"link set dev e{host} up"])
        self.everyone.add(host)

    def switch(self, host: int, options: str = "") -> None:
        """A bridge `sw` that no node drives, with one host."""
        ip([f"link add name sw up type bridge mcast_snooping 0 {options}"])
        self.attach_host(host, "sw")

    def switch_on_two_cables(self) -> None:
        """Host 7's switch forwards through port s0 of b0, and port s2 of b2 stands by."""
        self.switch(7)
        self.cable("s0", "b0", "w0", "sw")
        self.expect_whole()
        self.cable("s2", "b2", "w2", "sw")
        self.expect(lambda: "hears" in self.blocked_ports().get("s2", ""), "the second cable stands by")

    def impair(self, port: str, frames: str = "") -> None:
        """Drops the frames that leave a port and match an nft expression. Its carrier stays."""
        chain = f'chain {port} {{ type filter hook egress device "{port}" priority 0; {frames} drop; }}'
        run("nft", f"table netdev lab {{ {chain}; }}")

    def mend(self) -> None:
        run("nft", "delete table netdev lab")

    def link(self, node: int, peer: int) -> Any:
        status = self.mrct.status(node) or {"links": []}
        links = (link for link in status["links"] if link["id"] == peer or link["peer"] == f"n{peer}")
        return next(links, {"state": None, "detail": None, "cables": []})

    def blocked_ports(self) -> dict[str, str]:
        """The unlisted ports that any node names as closed, and why."""
        ports = (port for node in self.mrct.daemons for port in (self.mrct.status(node) or {}).get("ports", []))
        return {port["port"]: port["detail"] for port in ports if port["state"] == "blocked"}

    def metrics(self, node: int) -> str:
        with socket.create_connection(("127.0.0.1", 9400 + node)) as connection:
            connection.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            return connection.makefile().read()

    def expect(self, holds: Callable[[], object], what: str) -> None:
        try:
            wait_until(lambda: bool(holds()), what, PATIENCE)
        except LabError as error:
            seen = [
                {key: (self.mrct.status(node) or {}).get(key) for key in ("links", "ports")}
                for node in self.mrct.daemons
            ]
            raise LabError(f"{error}; the nodes say {json.dumps(seen)}") from None

    def expect_link(self, node: int, peer: int, state: str, detail: str = "") -> None:
        def holds() -> bool:
            link = self.link(node, peer)
            return link["state"] == state and detail in (link["detail"] or "")

        self.expect(holds, f"the link from {node} to {peer} is {state} ({detail})")

    def is_whole(self) -> bool:
        return all(self.hosts.broadcast(host) == Counter(self.everyone - {host}) for host in (0, max(self.everyone)))

    def expect_whole(self) -> None:
        self.expect(self.is_whole, "a broadcast reaches every host once")

    def expect_usual_tree(self) -> None:
        for node, peer, state in [(0, 1, "forwarding"), (2, 1, "forwarding"), (0, 2, "blocked"), (2, 0, "blocked")]:
            self.expect_link(node, peer, state)
        self.expect_whole()

    def stays_whole(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            require(self.is_whole(), "every broadcast reaches every host once")

    def delivers(self, source: int, sink: int) -> bool:
        with listen(f"e{sink}") as listener:
            sent = self.hosts.send(source, mac(sink))
            return sent in [serial for serial, _, _ in received(listener, QUIET)]

    def calm(self, limit: float = 0) -> contextlib.AbstractContextManager[Weather]:
        """Fails if there is a storm, or with a limit, one that lasts so long."""
        require(self.may_storm or not limit, "a scenario that allows a storm is listed among those that run alone")
        return watching(Hosts(self.fabric, first_serial=1 << 32), limit)
