"""Bridges of release 1 among newer ones. MRCT_RELEASE_1 names its binary."""

import os
import signal
import time

from ..traffic import ETH_P_ALL, listen
from .strays import probes_waiting
from .triangle import Triangle, require


def upgrade_one_host(lab: Triangle) -> None:
    require("MRCT_RELEASE_1" in os.environ, "MRCT_RELEASE_1 names the binary of release 1")
    config = lab.config(1).read_text()
    lab.as_release_1([1])
    lab.mrct.programs[1] = os.environ["MRCT_RELEASE_1"]
    lab.start()
    with listen("e1", ETH_P_ALL) as host:
        lab.stays_whole(3)
        require(not probes_waiting(host), "no probe is flooded by the older bridge")
    with lab.calm():
        lab.cable("s1", "b1", "s2", "b2")
        time.sleep(1.5)
    require(list(lab.blocked_ports()) == ["s2"], "a stray cable to the older bridge is closed at the newer")
    lab.fabric.set_cut((0, 1), True)
    lab.expect_whole()
    lab.fabric.set_cut((0, 1), False)
    lab.expect_usual_tree()
    with lab.calm(limit=1):
        del lab.mrct.programs[1]
        lab.restart(1, signal.SIGTERM)
        lab.expect(lambda: lab.link(0, 1)["cables"][0]["loss"] is not None, "the upgraded link is probed")
        lab.edit(1, lambda _: config)
        lab.expect(lambda: lab.mrct.status(1)["guard"], "the guard is on")
        lab.expect_usual_tree()


SCENARIOS = [upgrade_one_host]
