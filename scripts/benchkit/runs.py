"""Runs mrct and measures it."""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from binary import mrct


@dataclass
class Run:
    seconds: float
    # The greatest resident set of any one process.
    mebibytes: float
    output: Any


def run(*arguments: str | Path, binary: str | None = None) -> Run:
    """Runs an mrct command with --json."""
    command = [binary or mrct(), *map(str, arguments), "--json"]
    # A child's peak memory starts at its parent's, so a small program stands in between.
    reader, writer = os.pipe()
    timed = ["/usr/bin/time", "--format=%M", f"--output=/dev/fd/{writer}", *command]
    started = time.perf_counter()
    done = subprocess.run(timed, capture_output=True, pass_fds=[writer], check=False)
    seconds = time.perf_counter() - started
    os.close(writer)
    with open(reader) as usage:
        if done.returncode != 0:
            raise SystemExit(f"{' '.join(command)}: {done.stderr.decode()}")
        return Run(seconds, int(usage.read()) / 1024, json.loads(done.stdout))


def generate(path: Path, *arguments: object) -> Path:
    subprocess.run([mrct(), "generate", *map(str, arguments), "--output", path], check=True)
    return path
