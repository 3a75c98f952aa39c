"""The longest time for which any host misses a stream of frames."""

import contextlib
import itertools
import socket
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .fabric import LabError
from .traffic import BROADCAST, FRAME, SO_RCVBUFFORCE, Hosts, listen, repeating_punctually

# More copies of one frame than any change of paths can bring.
STORM = 20


@dataclass
class Outcome:
    # In seconds, by sender and receiver. It is zero if no frame was lost.
    gaps: dict[tuple[int, int], float] = field(default_factory=dict)
    duplicates: int = 0
    has_stormed: bool = False

    @property
    def longest(self) -> float:
        return max(self.gaps.values(), default=0)


@contextlib.contextmanager
def streaming(
    hosts: Hosts,
    senders: Sequence[int],
    receivers: set[int],
    interval: float,
    to: bytes = BROADCAST,
    may_storm: bool = False,
    vlan: int = 0,
) -> Iterator[Outcome]:
    """A gap runs from the first frame that a host misses to the next that it gets, so a sender that
    had to wait for a core makes none. The frames are read at the end, which leaves the cores to the nodes."""
    outcome = Outcome()
    sent: dict[int, list[tuple[int, float]]] = {sender: [] for sender in senders}

    def send() -> None:
        for sender in senders:
            sent[sender].append((hosts.send(sender, to, vlan=vlan), time.monotonic()))

    with listen(None) as listener:
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, (1 << 30) - 1)
        with repeating_punctually(send, interval):
            yield outcome
        time.sleep(0.05)
        listener.setblocking(False)
        heard: defaultdict[str, Counter[int]] = defaultdict(Counter)
        with contextlib.suppress(BlockingIOError):
            while True:
                frame, where = listener.recvfrom(FRAME.size)
                heard[where[0]][FRAME.unpack(frame)[3]] += 1
    for sender, receiver in itertools.product(senders, receivers):
        if sender != receiver:
            copies = heard[f"e{receiver}"]
            outcome.has_stormed |= max(copies.values(), default=0) > STORM
            if outcome.has_stormed and not may_storm:
                raise LabError(f"a frame went round: host {receiver} got it {max(copies.values())} times")
            outcome.duplicates += sum(copies[serial] > 1 for serial, _ in sent[sender])
            outcome.gaps[sender, receiver] = longest_gap(sent[sender], copies, interval)


def longest_gap(sent: list[tuple[int, float]], copies: Counter[int], interval: float) -> float:
    longest, since = 0.0, None
    for serial, moment in sent:
        if since is None and not copies[serial]:
            since = moment
        if since is not None:
            longest = max(longest, moment - since + (0 if copies[serial] else interval))
            since = None if copies[serial] else since
    return longest
