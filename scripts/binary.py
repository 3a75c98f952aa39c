"""Finds the mrct binary for the other scripts."""

import functools
import os
import subprocess
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent


def build(*targets: str) -> Path:
    """Builds in release mode and returns the directory of the results."""
    manifest = str(REPOSITORY / "Cargo.toml")
    subprocess.run(["cargo", "build", "--release", "--locked", "--manifest-path", manifest, *targets], check=True)
    return Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve() / "release"


@functools.cache
def mrct() -> str:
    """The binary that MRCT names, or else a fresh build."""
    return os.environ.get("MRCT") or str(build() / "mrct")
