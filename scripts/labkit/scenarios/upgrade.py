"""Hosts that are upgraded one at a time, across a change of the protocol.

MRCT_OLDER names the older program. Without it, a program from the tests' build pretends to be of version 1.
"""

import os
from functools import partial

from .triangle import Triangle, require

ORDER = (1, 0, 2)
LINE = "".join(f"{node} {node + 1} 1\n" for node in range(5))


def start_older(lab: Triangle) -> None:
    for node in lab.fabric.nodes:
        lab.mrct.variables[node] = ["MRCT_PRETEND_VERSION=1"]
        if older := os.environ.get("MRCT_OLDER"):
            lab.mrct.programs[node] = older
    lab.mrct.start()
    lab.expect_whole()
    require(lab.mrct.status(0)["protocol"] == 1, "MRCT_OLDER names a program of protocol version 1")


def upgrade(lab: Triangle, node: int) -> None:
    del lab.mrct.variables[node]
    lab.mrct.programs.pop(node, None)
    lab.restart(node)


def hears_older(lab: Triangle, node: int) -> bool:
    return any("protocol version 1" in warning for warning in (lab.mrct.status(node) or {}).get("warnings", []))


def upgrade_with_configs(lab: Triangle) -> None:
    """The links between the versions are down, so two stray cables are all that joins them."""
    start_older(lab)
    lab.expect_usual_tree()
    with lab.calm(limit=1):
        lab.cable("s1", "b1", "s2", "b2")
        lab.cable("t1", "b1", "t0", "b0")
        for done, node in enumerate(ORDER, 1):
            upgrade(lab, node)
            for newer in ORDER[:done]:
                for older in ORDER[done:]:
                    lab.expect_link(newer, older, "down", "here and 1 at the peer")
            lab.expect_whole()
        lab.expect_usual_tree()


def upgrade_from_one_key(lab: Triangle) -> None:
    start_older(lab)
    with lab.calm(limit=1):
        for done, node in enumerate(ORDER[:-1], 1):
            upgrade(lab, node)
            for newer in ORDER[:done]:
                lab.expect(partial(hears_older, lab, newer), f"node {newer} names the older version")
            lab.expect_whole()
            lab.stays_whole(4)
        upgrade(lab, ORDER[-1])
        lab.expect_usual_tree()
    lab.expect(lambda: not any(hears_older(lab, node) for node in ORDER), "the older version is forgotten")


def upgrade_every_other_host(lab: Triangle) -> None:
    """Each host comes to lie between two of the other version, whose link must run through its bridge."""
    start_older(lab)
    with lab.calm(limit=1):
        for node in (1, 3, 5, 0, 2, 4):
            upgrade(lab, node)
            lab.expect_whole()


SCENARIOS = [upgrade_with_configs, upgrade_from_one_key, upgrade_every_other_host]
FROM_ONE_KEY = [upgrade_from_one_key, upgrade_every_other_host]
TOPOLOGIES = {upgrade_every_other_host: LINE}
