"""Wall time against bare sockets and against central shortest paths."""

import contextlib
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from binary import cargo, mrct
from tables import print_table

from .runs import generate, run

# Each with how often to measure it.
NETWORKS = [("sndlib/germany50.gml", 7), ("rocketfuel/1239.intra", 1), ("caida/7018.gml", 1)]
SIMULATED = [("backbone/world.gml", [], 11), ("pace/track3-instance181.gr", ["--epsilon", "0.5"], 5)]


def thousand_processes(directory: Path) -> None:
    """Samples every node's memory each second. The resident set counts the program's shared pages too."""
    file = generate(directory / "large.edges", "scale-free", "--nodes", 1000, "--degree", 4, "--max-weight", 99)
    started = time.perf_counter()
    peaks: dict[str, dict[str, float]] = {"VmHWM": {}, "RssAnon": {}}
    with subprocess.Popen([mrct(), "run", file], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as testbed:
        while testbed.poll() is None:
            for node in Path(f"/proc/{testbed.pid}/task/{testbed.pid}/children").read_text().split():
                with contextlib.suppress(OSError):
                    # Until a child has loaded its own program, it shows the testbed's memory.
                    if b"--once" in Path(f"/proc/{node}/cmdline").read_bytes():
                        status = Path(f"/proc/{node}/status").read_text()
                        for kind, size in re.findall(r"(VmHWM|RssAnon):\s*(\d+)", status):
                            peaks[kind][node] = max(peaks[kind].get(node, 0), int(size) * 1024 / 1e6)
            time.sleep(1)
    if testbed.returncode != 0:
        raise SystemExit("the run of 1,000 processes failed")
    print(f"1,000 processes, refined: {time.perf_counter() - started:.1f} s")
    for kind, title in [("VmHWM", "resident"), ("RssAnon", "private")]:
        sizes = peaks[kind].values()
        over = sum(size > 10 for size in sizes)
        print(f"{title} MB: median {statistics.median(sizes):.1f}, most {max(sizes):.1f}; {over} nodes over 10")


def over_tcp(topologies: Path) -> None:
    rows = []
    for name, repeats in NETWORKS:
        file, trials = topologies / name, []
        for _ in range(repeats):
            bare = float(cargo("bench", "--quiet", "--bench", "lockstep", "--", str(file.resolve())))
            modes: list[list[str]] = [["--no-refine"], [], ["--no-refine", "--encrypt"]]
            trials.append([bare, *(run("run", file, *flags).seconds for flags in modes)])
        bare, plain, refined, encrypted = map(statistics.median, zip(*trials, strict=True))
        ratios = [f"{plain / bare:.2f}", f"{refined / plain:.2f}", f"{encrypted / plain:.2f}"]
        rows.append([f"`{name}`", f"{bare:.2f} s", f"{plain:.2f} s", *ratios])
    header = [
        "network",
        "baseline",
        "`--no-refine`",
        "over the baseline",
        "refined over unrefined",
        "encrypted over plain",
    ]
    print_table(header, rows)

    with tempfile.TemporaryDirectory() as directory:
        thousand_processes(Path(directory))
        plain_file = generate(Path(directory) / "plain.edges", "geometric", "--nodes", 100)
        scaled_file = Path(directory) / "scaled.edges"
        scaled_file.write_text(plain_file.read_text().replace("\n", "e3\n"))
        ratio = statistics.median(run("run", scaled_file).seconds / run("run", plain_file).seconds for _ in range(3))
        print(f"Weights times 1,000, on 100 nodes: {ratio:.2f} times the wall time\n")


def simulator(topologies: Path) -> None:
    """Medians. Each ratio is to the all-pairs run just before, since a machine's speed drifts."""
    import igraph
    import networkx

    graph: Any = networkx.parse_gml((topologies / "backbone/world.gml").read_text(), label="id")
    central = igraph.Graph.from_networkx(graph)
    rows = []
    for name, flags, repeats in SIMULATED:
        trials = []
        for _ in range(repeats):
            started = time.perf_counter()
            central.distances(weights="dist")
            reference = time.perf_counter() - started
            plain, refined = (run("simulate", topologies / name, *flags, *mode) for mode in (["--no-refine"], []))
            trials.append([reference, plain.seconds, plain.seconds / reference, refined.seconds / plain.seconds])
        references, seconds, ratios, refining = zip(*trials, strict=True)
        saved = 100 * (1 - refined.output["routing_cost"] / plain.output["routing_cost"])
        rows.append(
            [
                f"`{' '.join([name, *flags])}`",
                f"{statistics.median(references):.1f} s",
                f"{statistics.median(seconds):.1f} s, {plain.output['messages'] / 1e6:.0f} million messages",
                f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
                f"{statistics.median(refining):.2f}",
                f"{saved:.2f}%{', cut short' if refined.output['refinement']['cut_short'] else ''}",
                f"{plain.mebibytes:.0f} / {refined.mebibytes:.0f} MiB",
            ]
        )
    header = [
        "network",
        "igraph",
        "`--no-refine`",
        "over igraph",
        "refined over unrefined",
        "refinement saved",
        "memory, plain / refined",
    ]
    print_table(header, rows)
