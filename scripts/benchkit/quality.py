"""How far each kind of tree is above the best known."""

import csv
import statistics
from pathlib import Path

from tables import print_table

from .runs import run

REAL_SETS = ["sndlib", "zoo-km", "caida", "rocketfuel", "backbone"]


def measure(topologies: Path) -> None:
    excesses: dict[str, list[list[float]]] = {name: [] for name in [*REAL_SETS, "pace"]}
    records = []
    with open(topologies / "reference.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].split("/")[0] in excesses]
    for row in rows:
        best = float(row["best_known_cost"] or 0)
        # A network without a cycle has only one tree.
        if not best or int(row["links"]) < int(row["nodes"]):
            continue
        weight = ["--weight", row["weight"]] if row["weight"] else []
        trees = run("compare", topologies / row["file"], *weight).output["trees"]
        cost = {tree["tree"]: tree["routing_cost"] for tree in trees}
        paper = run("simulate", topologies / row["file"], "--no-refine", *weight).output["routing_cost"]
        costs = [cost["stp"], cost["mst"], paper, cost["mrct"]]
        excesses[row["file"].split("/")[0]].append([100 * (each / best - 1) for each in costs])
        if cost["mrct"] < best:
            records.append([row["file"], row["best_known_cost"], cost["mrct"]])
    excesses["all but pace"] = [network for name in REAL_SETS for network in excesses[name]]
    summary = [
        [
            name,
            len(networks),
            *(f"{statistics.mean(kind):.4g} / {max(kind):.4g}" for kind in zip(*networks, strict=True)),
        ]
        for name, networks in excesses.items()
    ]
    print("Mean / worst excess over the best known tree, in percent\n")
    print_table(["set", "networks", "802.1D", "minimum spanning tree", "the paper's tree", "mrct"], summary)
    print_table(["cheaper than the best known", "best known", "mrct"], records)
