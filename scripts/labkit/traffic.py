"""Real frames between the lab's hosts."""

import contextlib
import errno
import itertools
import os
import random
import select
import socket
import struct
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from .fabric import Fabric, LabError, Link, port

# Set aside by IEEE 802 for local experiments.
ETHERTYPE = 0x88B5
ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
BROADCAST = b"\xff" * 6
FRAME = struct.Struct("!6s6sHQd30x")
# How long after its last copy a frame is taken to have died out.
QUIET = 0.15


def mac(host: int) -> bytes:
    return struct.pack("!HI", 0x0600, host)


def tagged(frame: bytes, vlan: int) -> bytes:
    return frame[:12] + struct.pack("!HH", 0x8100, vlan) + frame[12:]


def listen(interface: str | None, protocol: int = ETHERTYPE) -> socket.socket:
    listener = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0 if interface else socket.htons(protocol))
    listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
    if interface:
        listener.bind((interface, protocol))
    return listener


def received(listener: socket.socket, wait: float) -> Iterator[tuple[int, float, Any]]:
    """Each frame's serial number, its time of sending and where it was seen, until `wait` seconds pass with none."""
    # The nodes' probes never cease, so they must not count against the silence.
    latest = time.monotonic()
    for _ in range(200_000):
        if not select.select([listener], [], [], max(0, latest + wait - time.monotonic()))[0]:
            return
        frame, where = listener.recvfrom(FRAME.size)
        if where[1] == ETHERTYPE:
            latest = time.monotonic()
            serial, sent = FRAME.unpack(frame)[3:]
            yield serial, sent, where
    raise LabError("a storm: frames do not die out")


class Hosts:
    def __init__(self, fabric: Fabric, first_serial: int = 0) -> None:
        self.fabric = fabric
        self.serials = itertools.count(first_serial)
        self.sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)

    def send(self, host: int, to: bytes = BROADCAST, interface: str | None = None, vlan: int = 0, size: int = 0) -> int:
        serial = next(self.serials)
        frame = FRAME.pack(to, mac(host), ETHERTYPE, serial, time.monotonic()).ljust(size, b"\0")
        try:
            self.sender.sendto(
                tagged(frame, vlan) if vlan else frame, (interface or f"e{host}", 0 if vlan else ETHERTYPE)
            )
        except OSError as error:
            # A storm fills the kernel's queue, and the frame is lost as on any full link.
            if error.errno != errno.ENOBUFS:
                raise
        return serial

    def broadcast(self, host: int, vlan: int = 0) -> Counter[int]:
        """How many copies of one broadcast reach each host."""
        with listen(None) as listener:
            sent, seen, latest = self.send(host, vlan=vlan), [], time.monotonic()
            for serial, _, where in received(listener, QUIET):
                if serial == sent:
                    seen.append(where[0])
                    latest = time.monotonic()
                # Others may be talking, so the silence that counts is that of this frame.
                elif time.monotonic() > latest + QUIET and not select.select([listener], [], [], 0)[0]:
                    break
        return Counter(int(name[1:]) for name in seen if name.startswith("e"))

    def reaches_once(self, host: int, expected: set[int]) -> bool:
        return self.broadcast(host) == Counter(expected - {host})

    def forwarding_links(self) -> set[Link]:
        """The links on which each end's bridge passes on its own host's broadcast."""
        senders = {}
        with listen(None, ETH_P_ALL) as listener:
            for host in self.fabric.nodes:
                senders[self.send(host)] = f"p{host}x"
                time.sleep(0.01)
            time.sleep(QUIET)
            leaving = [
                (serial, where[0]) for serial, _, where in received(listener, 0) if where[2] == socket.PACKET_OUTGOING
            ]
        passed = {name for serial, name in leaving if serial in senders and name.startswith(senders[serial])}
        return {(a, b) for a, b in self.fabric.weights if {port(a, b), port(b, a)} <= passed}


def share_one_core() -> None:
    """Keeps this process, and all that it starts from now on, to one core.

    A node on another core can move to a new parent while a broadcast crosses the bridges, and then gets that frame by
    both its links although there never was a loop. On one core the kernel floods a frame to the last bridge before any
    node runs again. Each broadcast then shows the open ports at one instant, and a second copy means a loop."""
    os.sched_setaffinity(0, {random.choice(sorted(os.sched_getaffinity(0)))})


@contextlib.contextmanager
def punctual() -> Iterator[None]:
    """Gives this thread, and those that it starts, real-time priority. A prober that waits for a
    core sends nothing, which would count as a gap in traffic though no frame was lost."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        print("warning: without real-time priority, a gap includes the prober's wait for a core", file=sys.stderr)
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


@contextlib.contextmanager
def repeating(action: Callable[[], object], interval: float) -> Iterator[None]:
    """Does `action` again and again in the background. Its error, if any, comes out at the end."""
    stop, errors = threading.Event(), []

    def repeat() -> None:
        try:
            while not stop.wait(interval):
                action()
        except (LabError, OSError) as error:
            errors.append(error)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    if errors:
        raise errors[0]


@contextlib.contextmanager
def repeating_punctually(action: Callable[[], object], interval: float) -> Iterator[None]:
    """As `repeating`, with real-time priority for the action alone."""
    with contextlib.ExitStack() as stack:
        with punctual():
            stack.enter_context(repeating(action, interval))
        yield
