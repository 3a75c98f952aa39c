"""Long links, made in user space because not every kernel has netem."""

import heapq
import itertools
import os
import select
import socket
import time
from collections.abc import Callable
from functools import partial

from .fabric import ip
from .traffic import ETH_P_ALL, punctual

BPDU = bytes.fromhex("0180c2000000")


class Relay:
    """Holds bytes back for each link's time, in one process of its own."""

    def __init__(self) -> None:
        self.readers: dict[int, Callable[[], None]] = {}
        self.poller = select.epoll()
        self.due: list[tuple[float, int, Callable[[], object]]] = []
        self.serials = itertools.count()

    def watch(self, source: socket.socket, reader: Callable[[], None]) -> None:
        self.readers[source.fileno()] = reader
        self.poller.register(source, select.EPOLLIN)

    def later(self, delay: float, action: Callable[[], object]) -> None:
        heapq.heappush(self.due, (time.monotonic() + delay, next(self.serials), action))

    def stream_to(self, target: tuple[str, int], delay: float) -> int:
        """Returns a port whose connections lead to `target`."""
        listener = socket.create_server(("127.0.0.1", 0))

        def accept() -> None:
            near = listener.accept()[0]
            try:
                far = socket.create_connection(target)
            except OSError:
                return near.close()
            for source, sink in [(near, far), (far, near)]:
                source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.watch(source, partial(self.pass_bytes, source, sink, delay))

        self.watch(listener, accept)
        return int(listener.getsockname()[1])

    def pass_bytes(self, source: socket.socket, sink: socket.socket, delay: float) -> None:
        try:
            data = source.recv(1 << 16)
        except OSError:
            data = b""
        if not data:
            self.poller.unregister(source)
            del self.readers[source.fileno()]
        self.later(delay, partial(sink.sendall, data) if data else partial(sink.shutdown, socket.SHUT_WR))

    def cable(self, ends: tuple[str, str], delay: float) -> None:
        """Delays the BPDUs between two veth ends, and lets other frames pass as before. A filter drops each
        BPDU as it leaves, after a copy has gone to a spare pair, from which this relay sends it on marked."""
        for name in ends:
            ip([f"link add name {name}d up type veth peer name {name}t", f"link set dev {name}t up"])
            tap, sender = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in range(2))
            tap.bind((f"{name}t", ETH_P_ALL))
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, 1)

            def copy(tap: socket.socket = tap, sender: socket.socket = sender, name: str = name) -> None:
                self.later(delay, partial(sender.sendto, tap.recv(2000), (name, 0)))

            self.watch(tap, copy)

    @staticmethod
    def diversion(name: str) -> str:
        rule = f'ether daddr {BPDU.hex(":")} meta mark 0 fwd to "{name}d"'
        return (
            f'table netdev delay {{ chain {name} {{ type filter hook egress device "{name}" priority 0; {rule}; }}; }}'
        )

    def start(self) -> None:
        if os.fork() == 0:
            with punctual():
                self.serve()

    def serve(self) -> None:
        while True:
            wait = max(0, self.due[0][0] - time.monotonic()) if self.due else None
            # Only select keeps a wait of less than a millisecond, but it would be slow to look at every socket.
            if wait != 0:
                select.select([self.poller], [], [], wait)
            for ready, _ in self.poller.poll(0):
                self.readers[ready]()
            while self.due and self.due[0][0] <= time.monotonic():
                try:
                    heapq.heappop(self.due)[2]()
                except OSError:
                    continue


def long_cable(ends: tuple[str, str], seconds: float) -> None:
    """Makes two interfaces, between which every frame takes so long."""
    relay = Relay()
    sockets = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in ends]
    for name, inner in zip(ends, sockets, strict=True):
        ip([f"link add name {name} type veth peer name {name}i", f"link set dev {name}i up"])
        inner.bind((f"{name}i", ETH_P_ALL))

    def carry(source: socket.socket, sink: socket.socket) -> None:
        relay.later(seconds, partial(sink.send, source.recv(2000)))

    for source, sink in (sockets, sockets[::-1]):
        relay.watch(source, partial(carry, source, sink))
    relay.start()
