"""Rounds against k and D, and time and memory against size. It redraws docs/growth.svg."""

import tempfile
from pathlib import Path

from binary import REPOSITORY
from tables import print_table

from .runs import generate, run

# Each with the flags that select it, and its bound's factors for roots and for D.
MODES = {"deterministic": ([], 2, 20), "randomized": (["--epsilon", "0.5"], 4, 28)}


def plot_rounds(file: Path) -> None:
    import matplotlib

    matplotlib.use("svg")
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "mrct"})
    from matplotlib import pyplot

    # Each point is a grid's width and height, and how many of its nodes are terminals.
    by_k = [(40, 40, k) for k in (10, 200, 400, 800, 1200, 1600)]
    by_d = [(1200 // height, height, 1200) for height in (30, 20, 12, 8, 6, 4)]
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for axis, grids, label in zip(
        axes, (by_k, by_d), ("terminals k, with D = 78", "diameter D, with k = 1,200"), strict=True
    ):
        xs = [k if grids is by_k else width + height - 2 for width, height, k in grids]
        for (mode, (flags, per_root, per_hop)), colour in zip(MODES.items(), ("#0b69b3", "#c2570c"), strict=True):
            rounds, bounds = [], []
            for width, height, k in grids:
                generate(file, "grid", "--nodes", width * height, "--width", width)
                terminals = ",".join(str(index * width * height // k) for index in range(k))
                result = run(
                    "simulate", file, "--no-refine", "--delay", "weight", "--terminals", terminals, *flags
                ).output
                rounds.append(result["rounds"])
                bounds.append(per_root * result["roots"] + per_hop * (width + height - 2) + 20)
            axis.plot(xs, rounds, "o-", color=colour, label=mode)
            axis.plot(xs, bounds, "--", color=colour, label=f"{per_root}{'s' if flags else 'k'} + {per_hop}D + 20")
        axis.set(xlabel=label, ylabel="rounds", ylim=0)
    axes[0].legend()
    figure.savefig(REPOSITORY / "docs/growth.svg", metadata={"Date": None, "Creator": None})


def measure(_topologies: Path) -> None:
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory) / "net.edges"
        plot_rounds(file)
        rows = []
        for (mode, (flags, _, _)), smallest in zip(MODES.items(), (25, 500), strict=True):
            for nodes in (smallest, 10 * smallest, 100 * smallest):
                measured = run("simulate", generate(file, "geometric", "--nodes", nodes), "--no-refine", *flags)
                counts = [f"{measured.output[field]:,}" for field in ("nodes", "links", "roots", "rounds", "messages")]
                rows.append([mode, *counts, f"{measured.seconds:.2f} s", f"{measured.mebibytes:.0f} MiB"])
    print_table(["mode", "nodes", "links", "roots", "rounds", "messages", "time", "memory"], rows)
