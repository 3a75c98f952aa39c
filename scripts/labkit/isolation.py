"""Runs the script again in namespaces that end with it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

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
        status = subprocess.run(command, env=environment, check=False).returncode
        if status != 0 and (archive := os.environ.get("MRCT_LAB_KEEP")):
            kept = shutil.copytree(directory, Path(archive) / Path(directory).name)
            print(f"the configs and logs are in {kept}", file=sys.stderr)
        return status
