"""Finds the mrct binary for the other scripts."""

import functools
import os
import subprocess
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent


def cargo(command: str, *arguments: str) -> str:
    """Runs a cargo command on this repository, and returns what it prints."""
    manifest = str(REPOSITORY / "Cargo.toml")
    line = ["cargo", command, "--locked", "--manifest-path", manifest, *arguments]
    return subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout


@functools.cache
def mrct() -> str:
    """The binary that MRCT names, or else a fresh build."""
    if named := os.environ.get("MRCT"):
        return named
    cargo("build", "--release")
    return str(Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve() / "release/mrct")
