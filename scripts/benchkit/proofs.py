"""How many trees `mrct prove` shows to be optimal, and how near the others are."""

import csv
import statistics
from pathlib import Path
from typing import Any

from tables import print_table

from .runs import run

SIZES = {"up to 25": 25, "26 to 50": 50, "51 to 100": 100, "over 100": 1 << 30}


def measure(topologies: Path) -> None:
    groups: dict[tuple[str, str], list[Any]] = {
        (name, size): [] for name in ("sndlib", "zoo-km", "caida") for size in SIZES
    }
    unproven = []
    with open(topologies / "reference.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        group = row["file"].split("/")[0], next(size for size, most in SIZES.items() if int(row["nodes"]) <= most)
        # A network without a cycle has only one tree.
        if group not in groups or int(row["links"]) < int(row["nodes"]):
            continue
        proof = run("prove", topologies / row["file"], *(["--weight", row["weight"]] if row["weight"] else []))
        groups[group].append(proof)
        if not proof.output["optimal"]:
            figures = [f"{100 * proof.output['gap']:.4f}%", f"{proof.mebibytes:.0f} MiB"]
            unproven.append([f"`{row['file']}`", row["nodes"], *figures, bool(proof.output["cheaper_tree"])])
    summary = [
        [
            *group,
            len(proofs),
            sum(proof.output["optimal"] for proof in proofs),
            f"{100 * max(proof.output['gap'] for proof in proofs):.4f}%",
            f"{statistics.median(proof.seconds for proof in proofs):.2f} s",
        ]
        for group, proofs in groups.items()
        if proofs
    ]
    print_table(["set", "nodes", "networks", "proven optimal", "worst gap", "median time"], summary)
    print_table(["not proven optimal", "nodes", "gap", "memory", "met a cheaper tree"], unproven)
