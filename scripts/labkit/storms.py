"""Measures storms by the hosts' counters, which no storm can overflow as it would a socket."""

import contextlib
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .fabric import LabError
from .traffic import Hosts, repeating_punctually

# A host hears a few hundred frames a second in the lab, and a loop brings it thousands in this time.
SAMPLE = 0.01
STORM_RATE = 5000


def forward_on_one_core() -> None:
    """Has the interfaces that are made from now on receive on one core, as a network card's queue does.

    The kernel otherwise forwards a veth's frames in the time of whichever process has sent one. In a storm, each frame
    that a node sends then costs it milliseconds, and a dozen nodes on two cores take seconds to read a probe."""
    for mask in Path("/proc/sys/net/core").glob("rps_default_mask"):
        mask.write_text("1")


def frames_heard() -> list[int]:
    """A count for each host."""
    rows = (line.split() for line in Path("/proc/net/dev").read_text().splitlines()[2:])
    return [int(row[2]) for row in rows if row[0][0] == "e" and row[0][1].isdigit()]


@dataclass
class Weather:
    longest: float = 0
    storms: int = 0


@contextlib.contextmanager
def watching(hosts: Hosts, limit: float) -> Iterator[Weather]:
    """Broadcasts all the while, and fails at the end if any storm lasted `limit` seconds or more."""
    weather = Weather()
    heard, looked, began = max(frames_heard()), time.monotonic(), None

    def look() -> None:
        nonlocal heard, looked, began
        counts, now = frames_heard(), time.monotonic()
        count = max(counts)
        # The nodes may announce every host at once, and that is no storm.
        if count - heard > STORM_RATE * (now - looked) + len(counts):
            weather.storms += began is None
            began = began or looked
            weather.longest = max(weather.longest, now - began)
        else:
            began = None
        heard, looked = count, now
        hosts.send(random.choice(hosts.fabric.nodes))

    with repeating_punctually(look, SAMPLE):
        yield weather
    if weather.storms and weather.longest >= limit:
        raise LabError(f"a storm lasted {weather.longest:.2f} s")
