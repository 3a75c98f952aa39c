#!/usr/bin/env python3
"""Builds a topology from Linux bridges and veth pairs, and runs real frames over it.

Each lab lives in network and process namespaces of its own, so all that it made is gone when it
ends, however it ends. It needs root, iproute2, and for RSTP Open vSwitch. Flags that this script
does not know, such as --weight, go to `mrct deploy`. Set MRCT to use a binary that is already built,
and MRCT_LAB_KEEP to a directory that is to keep the configs and logs of each lab that fails.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from binary import mrct
from labkit import checks, comparison, events, frames, isolation, miswiring, port_control, rollout, scenarios, storms
from labkit.fabric import Fabric, LabError, ip
from labkit.protocols import PROTOCOLS, Discovery, Mrct


def add_ports_flag(command: argparse.ArgumentParser) -> None:
    way = os.environ.get(port_control.VARIABLE, "nftables")
    command.add_argument("--ports", choices=port_control.WAYS, default=way, help="how mrct closes ports")


def parse() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in [
        ("shell", "open a shell in the lab: bridge bN has port pNxM to bridge M, and host eN"),
        ("measure", "measure one protocol: the forwarding links' cost, start-up, and gaps after cuts"),
        ("compare", "measure mrct, the kernel's STP and Open vSwitch's RSTP side by side"),
        ("events", "measure the gaps after cuts, repairs and the loss of a node, beside RSTP, perhaps on long links"),
        ("chaos", "cut, repair, kill, freeze and restart at random under mrct, and watch for storms"),
        ("miswire", "as chaos, with stray and swapped cables, renames, silent tunnels and power cuts too"),
        ("rollout", "make routine changes one host at a time, and measure the gap in traffic"),
        ("each-cut", "check under mrct that every bridge is reached before and after any one cut"),
        ("discover", "check that nodes with only a key find just the cabled graph, and that their tree verifies"),
        ("fail-closed", "check that one mrct node's ports close by themselves; needs two linked nodes"),
    ]:
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.add_argument("file", help="the topology")
        add_ports_flag(command)
        command.add_argument("--seed", type=int, default=0, help="chooses the cuts and faults")
        if name in ("shell", "measure"):
            command.add_argument("--protocol", choices=PROTOCOLS, default="mrct")
        if name in ("measure", "compare"):
            command.add_argument("--cuts", type=int, default=20, help="tree links to cut, one at a time")
        if name == "measure":
            command.add_argument("--skip", type=int, default=0, help="leave out so many of the seed's first cuts")
            command.add_argument("--idle", action="store_true", help="measure the load of idle nodes too")
        if name == "compare":
            command.add_argument("--beside", metavar="BINARY", help="compare with this mrct in place of STP and RSTP")
            command.add_argument(
                "--protocols", nargs="+", choices=PROTOCOLS, default=["mrct", "discovery", "stp", "rstp"]
            )
        if name == "events":
            command.add_argument("--fibre", type=float, default=0, metavar="US", help="microseconds a unit of weight")
            command.add_argument("--rounds", type=int, default=9, help="events of each kind")
            command.add_argument("--kinds", nargs="+", choices=events.KINDS, default=events.KINDS)
            command.add_argument("--beside", metavar="BINARY", help="measure this mrct too")
            command.add_argument("--protocol", choices=["mrct", "rstp"], help="measure just this, and print JSON")
        if name == "rollout":
            command.add_argument("--pause", type=float, default=1, help="seconds between two hosts")
        if name in ("chaos", "miswire"):
            command.add_argument("--events", type=int, default=200)
            command.add_argument("--protocol", choices=["mrct", "discovery"], default="mrct")
    purpose = "try what goes wrong in real networks, each in a lab of its own"
    command = commands.add_parser("try", help=purpose, description=purpose)
    add_ports_flag(command)
    command.add_argument("--jobs", type=int, default=1, help="scenarios at a time; those that may storm run alone")
    names = ", ".join([*scenarios.GROUPS, *scenarios.BY_NAME])
    command.add_argument(
        "scenarios", nargs="*", metavar="NAME", help=f"{names} (default: all but the last three groups)"
    )
    purpose = "measure the processor time that a small frame takes through mrct's bridges and through plain ones"
    command = commands.add_parser("frames", help=purpose, description=purpose)
    command.add_argument("--beside", metavar="BINARY", help="measure this mrct too, under nftables")
    purpose = "succeed if this kernel lets the lab use port states"
    commands.add_parser("has-port-states", help=purpose, description=purpose)
    purpose = "print each scenario's group and name, and `alone` if it needs the machine to itself"
    commands.add_parser("list", help=purpose, description=purpose)
    args, flags = parser.parse_known_args()
    if args.command == "try" and (unknown := set(scenarios.expand(args.scenarios) + flags) - set(scenarios.BY_NAME)):
        parser.error(f"no such scenario: {', '.join(sorted(unknown))}")
    return args, flags


def try_each(names: list[str], jobs: int) -> int:
    def fails(name: str) -> bool:
        print(f"{name}:", flush=True)
        return isolation.run_inside(["try", name]) != 0

    alone = [name for name in names if scenarios.BY_NAME[name] in scenarios.RUN_ALONE]
    together = [name for name in names if name not in alone]
    with ThreadPoolExecutor(jobs) as pool:
        failed = [name for name, has_failed in zip(together, pool.map(fails, together), strict=True) if has_failed]
    failed += [name for name in alone if fails(name)]
    print(f"failed: {', '.join(failed)}" if failed else f"ok: {len(names)} scenarios")
    return int(bool(failed))


def list_scenarios() -> int:
    for group in scenarios.GROUPS:
        for name in scenarios.expand([group]):
            print(group, name, *(["alone"] if scenarios.BY_NAME[name] in scenarios.RUN_ALONE else []))
    return 0


def nodes_for(args: argparse.Namespace, fabric: Fabric) -> Mrct:
    return Discovery(fabric) if args.protocol == "discovery" else Mrct(fabric)


def inside(args: argparse.Namespace, flags: list[str]) -> None:
    directory = Path(tempfile.mkdtemp())
    if args.command == "has-port-states":
        ip(["link add name b0 type bridge"])
        return port_control.give_port_states(["b0"])
    if args.command == "frames":
        return frames.compare(directory, args.beside)
    if args.command == "try":
        return scenarios.play(args.scenarios[0], directory)
    if args.command == "miswire":
        storms.forward_on_one_core()
    fabric = Fabric.deploy(args.file, flags, directory)
    if args.command in ("shell", "measure"):
        protocol = PROTOCOLS[args.protocol](fabric)
        if args.command == "measure":
            print(
                json.dumps(comparison.measure(protocol, args.seed, range(args.skip, args.skip + args.cuts), args.idle))
            )
            return
        protocol.start()
        print(f"The lab runs until this shell exits. Configs and logs are in {directory}.", file=sys.stderr)
        subprocess.run([os.environ.get("SHELL", "sh")], check=False)
    elif args.command == "chaos":
        print(checks.chaos(nodes_for(args, fabric), args.events, args.seed))
    elif args.command == "miswire":
        print(miswiring.miswire(nodes_for(args, fabric), args.events, args.seed))
    elif args.command == "events":
        protocol = PROTOCOLS[args.protocol](fabric)
        print(json.dumps(events.measure(protocol, args.seed, args.rounds, args.fibre / 1e6, args.kinds)))
    elif args.command == "rollout":
        rollout.roll_out_each(Mrct(fabric), args.seed, args.pause)
    elif args.command == "discover":
        print(checks.discover(Discovery(fabric)))
    elif args.command == "each-cut":
        print(checks.each_cut(Mrct(fabric)))
    else:
        print(checks.fail_closed(Mrct(fabric)))


def main() -> int:
    args, flags = parse()
    if args.command == "list":
        return list_scenarios()
    try:
        if args.command != "has-port-states":
            os.environ["MRCT"] = mrct()
        os.environ[port_control.VARIABLE] = getattr(args, "ports", "nftables")
        if args.command == "compare":
            comparison.compare(args.file, flags, args.cuts, args.seed, args.beside, args.protocols)
        elif args.command == "events" and not args.protocol:
            events.compare(sys.argv[1:], args.beside)
        elif isolation.is_inside():
            inside(args, flags)
        elif args.command == "try":
            return try_each(scenarios.expand(args.scenarios), max(1, args.jobs))
        else:
            return isolation.run_inside(sys.argv[1:])
    except (LabError, FileNotFoundError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
