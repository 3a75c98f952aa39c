"""Three ways to keep the lab's bridges free of loops. All use the link weights as path costs."""

import json
import os
import random
import re
import signal
import subprocess
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from typing import Any

from binary import mrct

from .delay import Relay
from .fabric import Fabric, LabError, ip, port, run, wait_until
from .port_control import add_bridges, uses_states

IDLE_SECONDS = 15
VLANS = list(range(101, 117))
# The lab's frames are in the VLAN that the nodes deal with last. Every host is in it, and five in each other one.
MEASURED_VLAN = VLANS[-1]
HOSTS_IN_A_VLAN = 5
PRETENDING = "cargo build --release -p mrct -p mrct-bridge --features mrct-bridge/pretend-vlans"


def address(node: int) -> str:
    """Bridge addresses in node order, so that 802.1D's root is node 0."""
    return f"02:00:00:00:{(node + 1) >> 8:02x}:{(node + 1) & 255:02x}"


class Protocol(ABC):
    title: str
    # Seconds between the frames that measure a gap.
    probe_interval = 0.002
    # Seconds after an event within which all its effects are over.
    aftermath = 1.5

    def __init__(self, fabric: Fabric) -> None:
        self.fabric = fabric

    @abstractmethod
    def start(self) -> None:
        """Plugs the cables in and sets the protocol going."""

    def delay_links(self, seconds: float) -> None:
        """Before the start: has the protocol's own messages take so long for each unit of a link's weight."""
        relay = Relay()
        for (a, b), weight in self.fabric.weights.items():
            relay.cable((port(a, b), port(b, a)), seconds * float(weight))
        run("nft", "--file", "-", stdin="\n".join(Relay.diversion(name) for _, name, _ in self.fabric.ports()))
        relay.start()

    def is_settled(self) -> bool:
        return True

    def largest_node(self) -> float | None:
        """The resident megabytes of the largest node, where nodes are processes."""
        return None

    def idle_load(self) -> float | None:
        """The share of a core that the busiest node takes while nothing happens, where nodes are processes."""
        return None

    def path_cost(self, weight: Decimal) -> int:
        """The kernel's costs are whole numbers from 1 to 65535."""
        return max(1, round(weight / max(Decimal(1), max(self.fabric.weights.values()) / 65535)))

    def make_kernel_bridges(self, stp: bool) -> None:
        fabric = self.fabric
        options = f"type bridge stp_state {stp:d} mcast_snooping 0"
        bridges = {f"b{node}": f"address {address(node)} {options}" for node in fabric.nodes}
        if stp:
            ip(f"link add name {bridge} {words}" for bridge, words in bridges.items())
        else:
            add_bridges(bridges)
        ip(f"link set dev {name} master b{node}" for node, name, _ in fabric.ports())
        ip(f"link set dev h{node} master b{node}" for node in fabric.nodes)
        ip(f"link set dev b{node} up" for node in fabric.nodes)


class Mrct(Protocol):
    title = "mrct"
    # Once all is mended the nodes choose the same tree again. Ties go by their ids.
    first_tree_returns = True

    def __init__(self, fabric: Fabric) -> None:
        super().__init__(fabric)
        self.daemons: dict[int, subprocess.Popen[bytes]] = {}
        # The nodes that run another binary.
        self.programs: dict[int, str] = {}
        # Further environment variables for some nodes, each as NAME=VALUE.
        self.variables: dict[int, list[str]] = {}
        # Further flags for each node.
        self.flags: dict[int, list[str]] = defaultdict(list)
        self.make_kernel_bridges(stp=False)

    def config(self, node: int) -> str:
        return str(self.fabric.directory / f"nodes/{node}.toml")

    def log(self, node: int) -> Path:
        return self.fabric.directory / f"{node}.log"

    def delay_links(self, seconds: float) -> None:
        relay = Relay()
        for (low, high), weight in self.fabric.weights.items():
            config = Path(self.config(high))
            text = config.read_text()
            found = re.search(rf'peer = {low}\n(?:.+\n)*?address = "([\d.]+):(\d+)"', text)
            assert found
            own = relay.stream_to((found[1], int(found[2])), seconds * float(weight))
            config.write_text(f"{text[: found.start(2)]}{own}{text[found.end(2) :]}")
        relay.start()

    def confined(self, capabilities: str) -> list[str]:
        """The start of a command that runs as under the systemd units."""
        limits = ["setpriv", "--bounding-set", f"-all,{capabilities}", "--inh-caps", "-all"]
        return ["env", f"STATE_DIRECTORY={self.fabric.directory}", *limits]

    def close(self, node: int) -> None:
        run(*self.confined("+net_admin"), mrct(), "close", *self.locator(node))

    def forget_ports(self, node: int) -> None:
        """Takes from the kernel what a reboot would. The node must have stopped."""
        if not uses_states():
            run("nft", f"delete table bridge mrct-b{node}")
            return
        for link in json.loads(run("ip", "-json", "link", "show", "master", f"b{node}")):
            ip([f"link set dev {link['ifname']} nomaster", f"link set dev {link['ifname']} master b{node}"])

    def locator(self, node: int) -> list[str]:
        """The flags by which `mrct status` and `mrct close` find a node."""
        return ["--config", self.config(node)]

    def node_flags(self, node: int) -> list[str]:
        return [*self.locator(node), *self.flags[node]]

    def start_node(self, node: int, *flags: str, capabilities: str = "+net_admin,+net_raw") -> None:
        with self.log(node).open("a") as log:
            command = [
                "env",
                *self.variables.get(node, []),
                *self.confined(capabilities),
                self.programs.get(node, mrct()),
                "node",
                *self.node_flags(node),
                "--log-format=json",
                *flags,
            ]
            self.daemons[node] = subprocess.Popen(command, stderr=log)

    def stop_node(self, node: int, how: signal.Signals) -> None:
        daemon = self.daemons.pop(node)
        daemon.send_signal(how)
        daemon.wait()

    def status(self, node: int) -> Any:
        command = [mrct(), "status", "--json", *self.locator(node)]
        return json.loads(subprocess.run(command, capture_output=True, check=False).stdout or "null")

    def state(self, node: int) -> str | None:
        return (self.status(node) or {}).get("state")

    def largest_node(self) -> float | None:
        pages = (int(Path(f"/proc/{daemon.pid}/statm").read_text().split()[1]) for daemon in self.daemons.values())
        return max(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def idle_load(self) -> float | None:
        def seconds_used() -> list[float]:
            tasks = (Path(f"/proc/{daemon.pid}/task").glob("*/schedstat") for daemon in self.daemons.values())
            return [sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9 for threads in tasks]

        before, started = seconds_used(), time.monotonic()
        time.sleep(IDLE_SECONDS)
        return max(later - earlier for earlier, later in zip(before, seconds_used(), strict=True)) / (
            time.monotonic() - started
        )

    def start(self) -> None:
        # Until its daemon has closed them, a bridge's ports would forward.
        for node in self.fabric.nodes:
            self.start_node(node)
        wait_until(lambda: all(self.state(node) for node in self.fabric.nodes), "every node runs", 60)
        self.fabric.plug_in()

    def is_settled(self) -> bool:
        return all(self.state(node) == "agreed" for node in self.fabric.nodes)


class Discovery(Mrct):
    """The nodes have a key and their ports' weights, and must find out the rest."""

    title = "mrct, from one key"
    first_tree_returns = False

    def __init__(self, fabric: Fabric) -> None:
        super().__init__(fabric)
        self.key_file(0).write_text(run(mrct(), "keygen"))
        for node in fabric.nodes:
            self.key_file(node).write_text(self.key_file(0).read_text())
            self.key_file(node).chmod(0o600)
        self.flags = {node: ["--name", f"n{node}"] for node in fabric.nodes}
        for node, name, weight in fabric.ports():
            self.flags[node] += ["--port-weight", f"{name}={weight}"]

    def key_file(self, node: int) -> Path:
        return self.fabric.directory / f"{node}.key"

    def locator(self, node: int) -> list[str]:
        return ["--bridge", f"b{node}"]

    def node_flags(self, node: int) -> list[str]:
        return [*super().node_flags(node), "--key-file", str(self.key_file(node))]

    def delay_links(self, seconds: float) -> None:
        raise LabError("the lab cannot delay discovered links")

    def graph(self, node: int = 0) -> Any:
        return json.loads(run(mrct(), "status", "--graph", "--json", *self.locator(node)))


class VlanTrees(Mrct):
    """If the kernel cannot filter VLANs, this needs a program built with the feature mrct-bridge/pretend-vlans."""

    title = f"mrct, with {len(VLANS)} VLAN trees"

    def __init__(self, fabric: Fabric) -> None:
        super().__init__(fabric)
        rng = random.Random(0)
        self.own: dict[int, list[int]] = {node: [MEASURED_VLAN] for node in fabric.nodes}
        for vlan in VLANS[:-1]:
            for node in rng.sample(fabric.nodes, min(HOSTS_IN_A_VLAN, len(fabric.nodes))):
                self.own[node].append(vlan)
        for config in (Path(self.config(node)) for node in fabric.nodes):
            config.write_text(f"vlan_trees = {VLANS}\n{config.read_text()}")
        try:
            ip(f"link set dev b{node} type bridge vlan_filtering 1" for node in fabric.nodes)
        except LabError:
            if b"MRCT_PRETEND_VLANS" not in Path(mrct()).read_bytes():
                raise LabError(f"this kernel cannot filter VLANs, so set MRCT to what `{PRETENDING}` builds") from None
            for node, own in self.own.items():
                self.variables[node] = ["MRCT_PRETEND_VLANS=" + ",".join(map(str, own))]
            return
        commands = [f"vlan add dev {name} vid {VLANS[0]}-{VLANS[-1]}" for _, name, _ in fabric.ports()]
        commands += [f"vlan add dev h{node} vid {vlan}" for node, own in self.own.items() for vlan in own]
        commands += [f"vlan add dev h{node} vid {MEASURED_VLAN} pvid untagged" for node in fabric.nodes]
        run("bridge", "-batch", "-", stdin="\n".join(commands))

    def is_settled(self) -> bool:
        for node in self.fabric.nodes:
            status = self.status(node)
            if not status or any(tree["state"] != "agreed" for tree in [status, *status["vlan_trees"]]):
                return False
        return True


class Stp(Protocol):
    title = "Linux bridge, 802.1D"
    probe_interval = 0.05

    def __init__(self, fabric: Fabric) -> None:
        super().__init__(fabric)
        self.make_kernel_bridges(stp=True)
        ip(f"link set dev {name} type bridge_slave cost {self.path_cost(weight)}" for _, name, weight in fabric.ports())

    def start(self) -> None:
        self.fabric.plug_in()

    def is_settled(self) -> bool:
        return all(it["state"] in ("forwarding", "blocking") for it in json.loads(run("bridge", "-json", "link")))


class Rstp(Protocol):
    title = "Open vSwitch, RSTP"
    aftermath = 5

    def __init__(self, fabric: Fabric) -> None:
        super().__init__(fabric)
        home = str(fabric.directory)
        os.environ.update(OVS_RUNDIR=home, OVS_LOGDIR=home, OVS_DBDIR=home, OVS_SYSCONFDIR=home)
        run("ovsdb-tool", "create")
        daemon = ["--detach", "--pidfile", "--log-file", "--verbose=console:off", "--verbose=syslog:off"]
        run("ovsdb-server", f"--remote=punix:{home}/db.sock", *daemon)
        run("ovs-vsctl", "--no-wait", "init")
        run("ovs-vswitchd", "--disable-system", *daemon)
        commands = []
        for node in fabric.nodes:
            commands += [
                f"add-br b{node}",
                f"set bridge b{node} datapath_type=netdev rstp_enable=true other_config:rstp-address={address(node)}",
                f"add-port b{node} h{node} other_config:rstp-port-admin-edge=true",
            ]
        for node, name, weight in fabric.ports():
            costs = f"other_config:rstp-path-cost={self.path_cost(weight)} other_config:rstp-port-auto-edge=false"
            commands.append(f"add-port b{node} {name} {costs}")
        run("ovs-vsctl", *" -- ".join(commands).split())

    def start(self) -> None:
        self.fabric.plug_in()


PROTOCOLS: dict[str, type[Mrct] | type[Stp] | type[Rstp]] = {
    "mrct": Mrct,
    "discovery": Discovery,
    "vlans": VlanTrees,
    "stp": Stp,
    "rstp": Rstp,
}
