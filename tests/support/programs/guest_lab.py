"""Runs lab scenarios in the Debian guest, and prints a line for each.

That kernel has port states only in its first network namespace, so the scenarios take turns there.
"""

import contextlib
import json
import os
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from labkit import port_control, scenarios, storms
from labkit.fabric import LabError, ip, run

# Under emulation a storm is far slower, and so must be the talk from which it is told. But a port that a standby does
# not hear still sends 500 probes a second.
storms.SAMPLE = 0.1
storms.STORM_RATE = 2000


def clear_the_machine():
    run("ip", "-all", "netns", "delete")
    while links := [link["ifname"] for link in json.loads(run("ip", "-json", "link")) if link["ifname"] != "lo"]:
        # A device may go with another, or with its namespace, before its turn comes.
        with contextlib.suppress(LabError):
            ip([*(f"link set dev {name} group 9" for name in links), "link delete group 9"])
    run("nft", "flush", "ruleset")


for argument in sys.argv[1:]:
    way, name = argument.split("/")
    os.environ[port_control.VARIABLE] = way
    clear_the_machine()
    began = time.monotonic()
    lab = scenarios.lab_for(name, Path(tempfile.mkdtemp()))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            scenarios.BY_NAME[name](lab)
        outcome = "ok"
    except LabError as error:
        traceback.print_exc()
        outcome = str(error)
    print(f"{argument}: {outcome}", flush=True)
    print(f"{argument} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    for node in list(lab.mrct.daemons):
        lab.mrct.stop_node(node, signal.SIGKILL)
