"""Runs the script again in namespaces that end with it."""

import os
import subprocess
import sys
import tempfile

from .fabric import LabError

MARK = "MRCT_LAB_INSIDE"


def is_inside() -> bool:
    return MARK in os.environ and os.getpid() == 1


def run_inside(arguments: list[str]) -> int:
    """As the first process of its namespace, the script takes every other along when it ends."""
    unshare = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
    if subprocess.run([*unshare, "true"], check=False).returncode != 0:
        raise LabError("the lab needs root, to make namespaces")
    with tempfile.TemporaryDirectory(prefix="mrct-lab-") as directory:
        environment = {**os.environ, MARK: "1", "TMPDIR": directory}
        command = ["setpriv", "--pdeathsig", "KILL", *unshare, sys.executable, sys.argv[0], *arguments]
        return subprocess.run(command, env=environment, check=False).returncode
