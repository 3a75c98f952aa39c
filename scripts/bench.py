#!/usr/bin/env python3
"""Measures mrct, each ratio side by side in one run, and prints Markdown tables.

DIR holds the public networks that docs/performance.md describes. The `simulator` and `growth` parts
need the Python packages in scripts/requirements.txt.
"""

import argparse
import os
import re
from pathlib import Path

from benchkit import daemon, dense, growth, proofs, quality, speed

PARTS = {
    "quality": quality.measure,
    "dense": dense.measure,
    "proofs": proofs.measure,
    "tcp": speed.over_tcp,
    "simulator": speed.simulator,
    "daemon": daemon.measure,
    "growth": growth.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", metavar="DIR", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not (args.topologies / "reference.csv").exists():
        parser.error(f"{args.topologies} has no reference.csv")
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{os.cpu_count()} cores, {models[0] if models else os.uname().machine}\n")
    for part in args.parts or PARTS:
        print(f"## {part}\n", flush=True)
        PARTS[part](args.topologies)


if __name__ == "__main__":
    main()
