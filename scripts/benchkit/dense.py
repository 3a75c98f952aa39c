"""Complete graphs: how far the tree is above the best known, and what that takes."""

import csv
import os
import statistics
from collections import defaultdict
from pathlib import Path

from tables import print_table

from .runs import run


def measure(topologies: Path) -> None:
    """The graphs are in `dense`, beside the other networks. MRCT_BESIDE may name a binary to time by turns."""
    directory, beside = topologies.parent / "dense", os.environ.get("MRCT_BESIDE")
    groups: defaultdict[object, list[list[float]]] = defaultdict(list)
    with open(directory / "reference.csv", newline="") as file:
        for row in csv.DictReader(file):
            path, best = directory / row["file"], float(row["best_known_cost"])
            runs = [run("simulate", path), run("simulate", path, "--effort", "64")]
            runs += [run("simulate", path, binary=beside)] if beside else []
            figures = [100 * (each.output["routing_cost"] / best - 1) for each in runs]
            figures += [runs[0].seconds / each.seconds for each in runs[2:]]
            groups[runs[0].output["nodes"]].append(figures)
    groups["all"] = [figures for group in groups.values() for figures in group]
    rows = [
        [nodes, *(f"{statistics.mean(kind):.3f} / {max(kind):.3f}" for kind in zip(*group, strict=True))]
        for nodes, group in groups.items()
    ]
    print("Mean / worst excess over the best known tree, in percent\n")
    print_table(
        ["nodes", "default", "`--effort 64`", *(["the other", "time over the other's"] if beside else [])], rows
    )
